"""Tables of samples with columns for several fields."""

import pickle

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fastch as fc
from fastch._inputs.tables.samples import read_fields

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

X = np.linspace(-20, 20, 201)
A, B, N = np.exp(0.3j * X) / np.cosh(X), 0.5j / np.cosh(X - 1), -1 / np.cosh(X) ** 2
PARTS, MIXED = (X, A.real, A.imag, B.real, B.imag), (X, A.real, A.imag, N)
POLAR = X, abs(A) ** 2, np.degrees(np.angle(A)), abs(B), np.angle(B) / np.pi


@pytest.fixture
def table(tmp_path):
    def write(header, columns, separator=",", name="u.csv"):
        rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / name

    return write


def check(found, *fields):
    assert np.array_equal(found[0], X)
    assert_allclose(found[1], fields, atol=1e-14)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,u1_re,u1_im,u2_re,u2_im", PARTS),
        ("x (m),Re(u1),Im(u1),Re u2,Im u2", PARTS),
        ("X,RE U1,IM U1,RE U2,IM U2", PARTS),
        ("x,re1,im1,re2,im2", PARTS),
        ("x,q1r,q1i,q2.real,q2.imag", PARTS),
        ("x,real part of u1,imaginary part of u1,u2 (real),u2 (imag)", PARTS),
        ("x,Re[u1(x)],Im[u1(x)],Re[u2(x)] [V],Im[u2(x)] [V]", PARTS),
        ("u2_im,u2_re,x,u1_im,u1_re", [PARTS[i] for i in (4, 3, 0, 2, 1)]),
        ("A title\n# x,u1,u2", (X, A, B)),
        (",x,u1,u2", (range(len(X)), X, A, B)),
        ("time (ps),|u1|^2 (W),arg u1 (deg),|u2|,u2_phase/pi", POLAR),
    ],
)
def test_headers_that_name_two_fields(table, header, columns):
    path = table(header, columns)
    check(read_fields(path, None, ("u1", "u2")), A, B)
    check((X, fc.samples(path)(X)), A, B)


@pytest.mark.parametrize(
    ("header", "columns", "u1", "said"),
    [
        ("x,u1,u2,u1_x,note", (X, A, B, N, ["good"] * len(X)), A, "'u1_x' is left.*'note' is left"),
        ("x,u1_re,u1_im,u2_re,u2_im,status", (*PARTS, ["good"] * len(X)), A, "'status' is left"),
        ("x,u1 (W),u2_re,u2_im", (X, abs(A) ** 2, *PARTS[3:]), abs(A), "taken for the power"),
    ],
)
def test_what_is_assumed_of_two_fields_is_said(table, header, columns, u1, said):
    path = table(header, columns)
    with pytest.warns(fc.AccuracyWarning, match=said):
        check(read_fields(path, None, ("u1", "u2")), u1, B)
    with pytest.warns(fc.AccuracyWarning, match=said):
        check((X, fc.samples(path)(X)), u1, B)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("# x short_re short_im long", ("short", "long")),
        ("x Ere Eim n", ("E", "n")),
        ("t Re(ψ) Im(ψ) T", ("ψ", "T")),
        ("x wave_re wave_im potential", ("wave", "potential")),
        ("x u_re u_im phase", ("u", "phase")),
        ("x a_1_re a_1_im z", ("a_1", "z")),
    ],
)
def test_a_system_finds_its_fields_by_their_names(table, header, names):
    path = table(header, MIXED, " ")
    check(read_fields(path, None, names), A, N)
    check(read_fields(path, None, names[::-1]), N, A)


def test_stated_columns(table):
    path = table("c0,c1,c2,c3,c4", (*MIXED, X))
    by_place = ["x", "short_re", "short_im", "long", "-"]
    by_name = {"x": "c0", "short_re": "c1", "short_im": "c2", "long": "c3"}
    for columns in (by_place, by_name):
        check(read_fields(path, columns, ("long", "short")), N, A)
        u0 = fc.samples(path, columns=columns)
        check((X, u0(X)), A, N)
        assert u0.names == ("short", "long")
    with pytest.raises(ValueError, match="no column is named 'c9'"):
        read_fields(path, by_name | {"short_im": "c9"}, ("short", "long"))
    with pytest.raises(ValueError, match="names 4 columns, but the table has 5"):
        read_fields(path, by_place[:4], ("short", "long"))


def test_other_names_are_taken_in_order_with_a_warning(table):
    path = table("x,a_re,a_im,b_re,b_im", PARTS)
    with pytest.warns(fc.AccuracyWarning, match="'a' is taken for the field u1"):
        check(read_fields(path, None, ("u1", "u2")), A, B)


def test_a_misspelt_part_is_not_dropped_in_silence(table):
    path = table("x,short_re,shrot_im,long", MIXED)
    with pytest.warns(fc.AccuracyWarning, match="'shrot_im' is left out"):
        read_fields(path, None, ("short", "long"))


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("", PARTS, r'no header.*columns = \["x", "u1_re", "u1_im", "u2_re", "u2_im"\]'),
        ("x,re,im", PARTS[:3], "no column for the field u1"),
        ("x,u1_re,u1_im,u3", MIXED, "no column for the field u2"),
        ("x,u1 (dBm),u2", (X, N, N), "field u1.*decibels"),
        ("x,u1,phase,u2", MIXED, "'phase' does not say which field"),
        ("x,u1_re,u1_im,u2_im", MIXED, "field u2.*cannot tell"),
        ("x,u1,u2", (X, N, np.where(X == 0, np.nan, N)), "field u2, line 102: a value is NaN"),
    ],
)
def test_refusals(table, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read_fields(table(header, columns), None, ("u1", "u2"))


def test_an_unknown_column_beside_numbered_fields_is_left_out(table):
    with pytest.warns(UserWarning, match="'temperature' is left out"):
        u0 = fc.samples(table("x,u1_re,u1_im,u2_re,u2_im,temperature", (*PARTS, N)))
    check((X, u0(X)), A, B)


def test_a_numbered_field_beside_an_unknown_column_is_kept(table):
    with pytest.warns(UserWarning, match="'temperature' is left out"):
        u0 = fc.samples(table("x,u1_re,u1_im,u2_re,u2_im,u3,temperature", (*PARTS, N, X)))
    check((X, u0(X)), A, B, N)


@pytest.mark.parametrize(
    ("header", "columns"),
    [("x,re,im,u1_abs,u2_abs", (X, A.real, A.imag)), ("x,u,u1_power,u2_power", (X, A))],
)
def test_numbered_moduli_beside_a_whole_field_leave_it_one(table, header, columns):
    with pytest.warns(fc.AccuracyWarning, match=r"'u1_\w+' is left out; 'u2_\w+' is left out"):
        check((X, [fc.samples(table(header, (*columns, abs(N), abs(B))))(X)]), A)


@pytest.mark.parametrize("header", ["x,E_re,E_im,temperature", "x,re,im,peak_power"])
def test_one_field_with_other_columns_stays_one(table, header):
    with pytest.warns(fc.AccuracyWarning, match=f"'{header.split(',')[-1]}' is left out"):
        check((X, [fc.samples(table(header, (X, A.real, A.imag, abs(N))))(X)]), A)


def test_arrays_and_sheets(tmp_path):
    np.savez(tmp_path / "named.npz", x=X, u2=B, u1=A, dt=0.1)
    np.savez(tmp_path / "rows.npz", x=X, u=[A, B])
    np.savez(tmp_path / "frames.npz", t=[0, 1, 2], x=X, u=[[N, N], [N, N], [A, B]])
    savemat(tmp_path / "struct.mat", {"s": {"x": X, "u": np.column_stack((A, B))}})
    book = openpyxl.Workbook()
    for row in [("x", "Re u1", "Im u1", "Re u2", "Im u2"), *zip(*PARTS, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "sheet.xlsx")
    for path in tmp_path.iterdir():
        x, u = read_fields(path, None, ("u1", "u2"))
        assert_allclose([x, *u, *fc.samples(path)(x)], [X, A, B, A, B], atol=1e-14)
    with pytest.raises(ValueError, match="holds 2 fields, and the equation has 3"):
        read_fields(tmp_path / "rows.npz", None, ("a", "b", "c"))


def test_values_for_each_field():
    u0 = pickle.loads(pickle.dumps(fc.samples(X, [A, N])))
    assert (
        abs(u0(0.1) - [np.exp(0.03j) / np.cosh(0.1), -(np.cosh(0.1) ** -2)]).max() < u0.uncertainty
    )
    assert len(u0) == 2 and u0.limits == ((0, 0), (0, 0)) and not u0.noisy
    with pytest.raises(ValueError, match=r"u\[field, point\]"):
        fc.samples(X, np.column_stack((A, N)))
    with pytest.raises(ValueError, match="1 to 8 fields"):
        fc.samples(X, [A] * 9)
