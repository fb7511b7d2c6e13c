"""Reading samples in every form, and the honesty of their interpolation."""

import h5py
import numpy as np
import pytest
import scipy.io

from fastch._inputs.samples.interpolation import interpolate
from fastch._inputs.tables import samples
from fastch._inputs.tables.samples import read_samples

X = np.arange(-4.5, 5)
U = (X**2 - 2.125) + 0.25j * X
TABLE = np.column_stack([X, U.real, U.imag])


def rows(form="{x},{re},{im}", table=TABLE):
    return "".join(form.format(x=x, re=re, im=im) + "\n" for x, re, im in table)


def read(tmp_path, text):
    path = tmp_path / "u.csv"
    path.write_text(text, encoding="utf-8")
    return read_samples(path)


def check(result, u=U):
    np.testing.assert_array_equal(result[0], X, strict=True)
    np.testing.assert_array_equal(result[1], u + 0j, strict=True)


FORMS = {
    "bare": rows(),
    "tabs": "X\tRE\tIM\n" + rows("{x}\t{re}\t{im}"),
    "offset tabs": "\tx\tre\tim\n" + rows("\t{x}\t{re}\t{im}"),
    "aligned": "  x [m]   Re u   Im u\n" + rows("{x:9} {re:9} {im:9}"),
    "decimal commas": "sep=;\nx;re;im\n" + rows("{x};{re};{im}").replace(".", ","),
    "decimal commas and spaces": rows("{x} {re} {im}").replace(".", ","),
    "quoted decimal commas": rows('"{x}","{re}","{im}"').replace(".", ","),
    "quoted rows": '"x,re,im"\n' + rows('"{x},{re},{im}"'),
    "fortran": rows("{x:.6E} {re:.6E} {im:.6E}").replace("E", "D"),
    "title": "Run 3 of 2024, t = 0.5\n\n# a note\nx,re,im\n[m],[V],[V]\n" + rows(),
    "title alone": "u versus x\n" + rows("{x} {re} {im}"),
    "order": "Im(u),x,Re(u)\n" + rows("{im},{x},{re}"),
    "order in a comment": "# columns: x, imag, real\n" + rows("{x} {im} {re}"),
    "gaps": "x,re,im,\n" + rows("{x},{re},{im},\n,,,\n"),
    "remarks": rows("{x}, {re}, {im}  # fine"),
    "index": ",x,re,im\n" + "".join(f"{7 + i},{row}\n" for i, row in enumerate(rows().split())),
    "descending": rows(table=TABLE[::-1]),
    "shuffled": "x,re,im\n" + rows(table=np.random.default_rng(0).permutation(TABLE)),
    "repeated": rows(table=TABLE.repeat(2, axis=0)),
    "minus": rows().replace("-", "−"),
    "complex": "x,u\n" + rows("{x},({re}{im:+}j)"),
    "times": "t,x,re,im\n" + rows("0,{x},1,1") + rows("1,{x},{re},{im}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    check(read(tmp_path, FORMS[form]))


def test_a_column_of_notes_with_commas(tmp_path):
    with pytest.warns(UserWarning, match="'note' is left out; 'abs' is left out"):
        check(read(tmp_path, "x,note,re,im,abs\n" + rows('{x},"so, so",{re},{im},1')))


def test_real_samples(tmp_path):
    check(read(tmp_path, rows("{x} {re}")), U.real)
    check(read(tmp_path, "u,x\n" + rows("{re},{x}")), U.real)


@pytest.mark.parametrize("header", ["", "x,re,im\n"])
@pytest.mark.parametrize("before", [0, 4, 10])
@pytest.mark.parametrize(
    "row",
    ["-9,abc,1", "-9,1", "-9,,1", "x9,1,1", "-9.O,l,O", "-9;1;1", "#N/A,1,1", "-9,nan,1", "-9.5"]
    + ["n/a,n/a,n/a", "-9,1,1,1", "####,1,1"],
)
def test_a_damaged_row_is_named(tmp_path, header, before, row):
    text = header + rows(table=TABLE[:before]) + row + "\n" + rows(table=TABLE[before:])
    with pytest.raises(ValueError, match=f"u.csv, line {before + 1 + bool(header)}:"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        (rows(table=TABLE[:7]), "only 7"),
        (rows() + "4.5,0,0\n", "line 11: x = 4.5 has another value on line 10"),
        (rows().replace(".", ","), "decimal commas"),
        ("x,re,im\n" + rows().replace(".", ","), "decimal commas"),
        (rows("{x};{re};{im}") + "1,000;0;0\n", "line 11.*one decimal mark"),
        ("x,phase\n" + rows("{x},{re}"), "cannot tell"),
        ("x,re,imm\n" + rows(), "cannot tell"),
        ("x,re,im\n" + rows("{x},{re}"), "names 3 columns"),
        ("0,1,2\n" + rows(), "out of order"),
        (rows("{re},{im}"), "may not be x"),
    ],
    ids=lambda text: text[:12],
)
def test_ambiguous_tables(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.T, np.column_stack([X, U]), np.rec.fromarrays([U, X], names="u,x")],
)
def test_npy(tmp_path, table):
    with open(tmp_path / "u.NPY", "wb") as file:
        np.save(file, table)
    check(read_samples(tmp_path / "u.NPY"))


@pytest.mark.parametrize(
    "arrays",
    [
        {"X": X, "U": U, "note": "text", "more": {"n": 1}},
        {"x": X[::-1], "Re": U.real[::-1], "Im": U.imag[::-1]},
        {"data": TABLE},
        {"t": [0, 1], "x": X, "u": [0 * U, U]},
        {"t": [0, 1], "x": [2 * X, X], "u": [0 * U, U]},
        {"t": [1], "x": X, "u": [U]},
    ],
)
def test_npz_and_mat(tmp_path, arrays):
    np.savez(tmp_path / "u.npz", **arrays)
    scipy.io.savemat(tmp_path / "u.mat", arrays)
    check(read_samples(tmp_path / "u.npz"))
    check(read_samples(tmp_path / "u.mat"))


def test_mat_73(tmp_path):
    u = np.array([0 * U, U]).T
    with h5py.File(tmp_path / "u.mat", "w", userblock_size=512) as file:
        file["t"], file["x"] = [[0.0, 1.0]], X[:, None]
        file["u"] = np.rec.fromarrays([u.real, u.imag], names="real,imag")
    check(read_samples(tmp_path / "u.mat"))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X, "v": U}, "Save x and u"),
        ({"x": X, "u": U[1:]}, "one value per x"),
        ({"x": X, "u": [U, U]}, "beside t"),
        ({"x": X, "u": U.astype(object)}, "not numbers"),
        ({"x": X, "u": U * np.nan}, "row 1.*NaN"),
        ({"x": U, "u": X}, "x is complex"),
    ],
)
def test_bad_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "u.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        read_samples(tmp_path / "u.npz")


@pytest.mark.parametrize("name", ["u.npy", "u.npz", "u.mat"])
@pytest.mark.parametrize("data", [b"", b"PK\3\4", b"1,2,3\n" * 50], ids=len)
def test_damaged_files(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match=f"{name} cannot be read"):
        read_samples(tmp_path / name)


def test_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "MAX_SAMPLE_BYTES", 10_000)
    np.savez_compressed(tmp_path / "u.npz", u=np.zeros(10_000))
    scipy.io.savemat(tmp_path / "u.mat", {"u": np.zeros(10_000)}, do_compression=True)
    for name in ("u.npz", "u.mat"):
        with pytest.raises(ValueError, match="unpacks to more"):
            read_samples(tmp_path / name)


def peregrine(x, t=-1.0):
    return 1 - 4 * (1 + 4j * t) / (1 + 4 * x**2 + 16 * t**2)


UNIFORM = np.linspace(-50, 50, 2001)
TANGENT = 0.5 * np.tan(np.pi * (np.arange(256) - 127.5) / 256)
RANDOM = np.sort(np.random.default_rng(0).uniform(-30, 30, 1500))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "exact", "background", "bound"),
    [
        (UNIFORM, peregrine, 1, 1e-12),
        (UNIFORM, lambda x: peregrine(x - 7, 0.3), 1, 1e-9),
        (TANGENT, lambda x: peregrine(x, 0), 1, 1e-10),
        (TANGENT, peregrine, 1, 1e-5),
        (RANDOM, peregrine, 1, 1e-7),
        (UNIFORM, lambda x: np.exp(1j * x - x**2), 0, 1e-12),
        (UNIFORM, lambda x: 1 / (x + 1j), 0, 1e-11),
        (UNIFORM, lambda x: peregrine(x).round(6), 1, 1e-4),
        (UNIFORM, lambda x: peregrine(x) + 1e-4, 1, 1e-3),
        (UNIFORM, lambda x: np.exp(-abs(x - 0.013)), 0, 0.1),
        (UNIFORM, lambda x: np.sinc(x / np.pi), 0, 0.1),
        (UNIFORM, lambda x: (1 + x**2) ** -0.25, 0, 0.1),
        (UNIFORM, lambda x: (1 + x**2) ** -0.75, 0, 1e-3),
        (np.linspace(-4, 4, 8), lambda x: np.exp(-(x**2)), 0, 1),
        (np.linspace(-10, 10, 41), lambda x: np.exp(-abs(x - 0.013)), 0, 1),
        (UNIFORM, np.zeros_like, 0, 1e-14),
    ],
)
def test_the_error_estimate_holds_on_the_whole_line(x, exact, background, bound):
    function, error, *_ = interpolate(x, exact(x), background)
    far = np.geomspace(1, 1e6, 500)
    points = np.concatenate([x[:-1] + 0.4 * np.diff(x), x[0] * far, x[-1] * far])
    assert abs(function(points) - exact(points)).max() <= error < bound
    np.testing.assert_allclose(function(np.array([-1e300, 1e300])), background, atol=1e-290)
    just_outside = np.nextafter(x[[0, -1]], [-np.inf, np.inf])
    np.testing.assert_allclose(function(just_outside), exact(x[[0, -1]]), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("exact", "background", "message"),
    [
        (peregrine, 0, "tend to 1 on the left and tend to 1 on the right"),
        (peregrine, 0.99, "tend to 1 on the left"),
        (np.tanh, 1, "tend to -1 on the left and tend to 1 on the right"),
        (np.cos, 0, "not settled by x = -50"),
    ],
)
def test_a_wrong_background_is_refused(exact, background, message):
    with pytest.raises(ValueError, match=message):
        interpolate(UNIFORM, exact(UNIFORM), background)
