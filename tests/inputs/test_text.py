"""Decoding files, and undoing typography."""

import os

import pytest

from fastch._inputs.text import plain, read_text

TEXT = "# Données – 5 €\nn = 64\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "cp1252")]
    + [("\ufeff", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")],
)
def test_encodings(tmp_path, mark, encoding, newline):
    path = tmp_path / "case.toml"
    path.write_bytes((mark + TEXT).replace("\n", newline).encode(encoding))
    assert read_text(path, 1000) == TEXT


def test_a_legacy_letter_does_not_spoil_utf8(tmp_path):
    path = tmp_path / "case.toml"
    path.write_bytes(b"# \xe9\n" + "a = −1".encode() + b"\x1a")
    assert read_text(path, 1000) == "# é\na = −1"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"x" * 101, "101 bytes, over the limit of 100"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\0" * 50, "binary"),
        ("n = 1".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_bad_contents(tmp_path, data, message):
    path = tmp_path / "case.toml"
    path.write_bytes(data)
    with pytest.raises(ValueError, match=f"case.toml.*{message}"):
        read_text(path, 100)


def test_bad_paths(tmp_path):
    with pytest.raises(ValueError, match="no such file"):
        read_text(tmp_path / "absent", 100)
    with pytest.raises(ValueError, match="is a directory"):
        read_text(tmp_path, 100)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_blocking(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="not a regular file"):
        read_text(tmp_path / "pipe", 100)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("−1 – 2 — 3", "-1 - 2 - 3"),
        ("1\xa0+\u20092\u200b0", "1 + 20"),
        ("“a” ‘b’", "\"a\" 'b'"),
        ("（１．５＋ｘ）－𝑥", "(1.5+x)-x"),
        ("2×π·𝜋", "2*pi*pi"),
        ("x² + 10²³ + 10⁻³", "x^2 + 10^23 + 10^(-3)"),
        ("x²3", "x^2 3"),
        ("1½", "1(1/2)"),
        ("10₂ é", "10₂ é"),
    ],
)
def test_plain(text, expected):
    assert plain(text) == expected
