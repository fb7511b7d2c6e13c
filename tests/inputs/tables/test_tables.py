"""A table is read by what its header says. Each holds sech(x) exp(0.8i sech x)."""

import re
import tracemalloc
from pathlib import Path
from zipfile import ZipFile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_allclose

import fastch as fc
from fastch._inputs.tables.samples import read_samples

pytestmark = pytest.mark.filterwarnings("error::fastch.AccuracyWarning")

TABLES = Path(__file__).with_name("files")
X = np.linspace(-16, 16, 129)
A = 1 / np.cosh(X)
PHASE = 0.8 * A
U = A * np.exp(1j * PHASE)
RE, IM, COUNT, SLOPE = U.real, U.imag, np.arange(len(X)), -A * np.tanh(X)
WORDS = ["so so"] * len(X)


def write(tmp_path, header, *columns, separator=","):
    lines = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    path = tmp_path / "u.txt"
    path.write_text("\n".join([header, *lines]), encoding="utf-8")
    return path


def check(path, u=U, columns=None):
    found = fc.samples(path, columns=columns)
    assert_allclose(found.points, X, rtol=1e-9)
    assert_allclose(found(X), u, atol=1e-9, rtol=0)


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_tables_from_other_programs(path):
    if path.name == "with_slope.txt":
        with pytest.warns(fc.AccuracyWarning, match="is left out"):
            check(path, A)
    else:
        check(path)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,abs,phase", (X, A, PHASE)),
        ("arg(u),|u|,x", (PHASE, A, X)),
        ("x,|E|^2,arg(E)", (X, A**2, PHASE)),
        ("Time (ps),Optical power (W),Phase (deg)", (X, A**2, np.degrees(PHASE))),
        ("τ [fs],intensity,phase/π", (X, A**2, PHASE / np.pi)),
        ("t,abs,phase (cycles)", (X, A, PHASE / 2 / np.pi)),
        ("t,abs,phase [mrad]", (X, A, 1e3 * PHASE)),
        ("t,|u|**2,phase/(2*pi)", (X, A**2, PHASE / 2 / np.pi)),
        ("t,abs / W^1/2,phase (rad/2pi)", (X, A, PHASE / 2 / np.pi)),
        ("t,P,phi", (X, A**2, PHASE)),
        ("t,A,phi", (X, A, PHASE)),
        ("z,magnitude,angle\n[m],[V],[°]", (X, A, np.degrees(PHASE))),
        ("time,power,phase\nps,mW,deg", (X, A**2, np.degrees(PHASE))),
        ("z / mm,Im(E),Re(E)", (X, IM, RE)),
        ("Eim,t,Ere", (IM, X, RE)),
        ("x,phi_imag,phi_real", (X, IM, RE)),
        ("tau,field.imag,field.real", (X, IM, RE)),
        ("t,ImA,ReA", (X, IM, RE)),
        ("t,Q,I", (X, IM, RE)),
        ("Unnamed: 0,time,power,phase", (COUNT, X, A**2, PHASE)),
        ("", (COUNT, X, RE, IM)),
        ("z,tau,re,im", (np.repeat([0, 1], 129), *np.tile([X, RE, IM], 2))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_headers(tmp_path, header, columns, separator):
    check(write(tmp_path, header.replace(",", separator), *columns, separator=separator))


@pytest.mark.parametrize(
    "header",
    ["# t power phase", "% tau |A|^2 arg(A)", "Time (ps)   Optical power (W)   Phase (rad)"]
    + ['"delay time" "power in" "phase out"', "# columns: z intensity phase"],
)
def test_headers_between_spaces(tmp_path, header):
    check(write(tmp_path, header, X, A**2, PHASE, separator=" "))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,power", (X, A**2)),
        ("t (s),Intensity (a.u.)", (X, A**2)),
        ("x,modulus", (X, A)),
        ("x,y", (X, A)),
        ("t (ps),A (sqrt(W))", (X, A)),
        ("t (ps),A [W^(1/2)]", (X, A)),
        ("t (ps),A (√W)", (X, A)),
        ("t (s),E (V/m)", (X, A)),
        ("# pump 3 W, loss 0.2 dB\nt,A", (X, A)),
        ("x (m),eta (cm)", (X, A)),
        ("t,signal (a.u.)", (X, A)),
        ("x,u (knots)", (X, A)),
        ("x,u,-", (X, A, SLOPE)),
        ("x,u,phase", (X, A, 0 * X)),
        (",x,u", (COUNT, X, A)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_real_fields(tmp_path, header, columns):
    check(write(tmp_path, header, *columns), A)


@pytest.mark.parametrize(
    ("header", "columns", "u", "said"),
    [
        ("foo,bar,baz", (X, RE, IM), U, "'foo,bar,baz' are taken for x, re and im"),
        ("x,ch1,ch2", (X, RE, IM), U, "'ch1' is taken for re; 'ch2' is taken for im"),
        ("x y z", (X, RE, IM), U, "'y' is taken for re; 'z' is taken for im"),
        ("x u v", (X, RE, IM), U, "'v' is taken for im"),
        ("x p q", (X, RE, IM), U, "'p' is taken for re"),
        ("x y1 y2", (X, RE, IM), U, "taken for x, re and im"),
        ("a,b,c", (X, RE, IM), U, "'a' is taken for x"),
        ("A real pulse", (X, RE, IM), U, "taken for x, re and im"),
        ("amplitude = 1, phase = 0", (X, A), A, "taken for x and u"),
        ("x u foo", (X, A, SLOPE), A, "'foo' is left out"),
        ("time,power,chirp", (X, A**2, SLOPE), A, "'chirp' is left out"),
        ("n,x,re,im", (COUNT + 1, X, RE, IM), U, "'n' is left out"),
        ("x,u,ux", (X, A, SLOPE), A, "'ux' is left out"),
        ("x,u,u'", (X, A, SLOPE), A, "u'. is left out"),
        ("x,du/dx,u", (X, SLOPE, A), A, "'du/dx' is left out"),
        ("x,re,im,V_re,V_im", (X, RE, IM, X, X), U, "'V_re' is left out; 'V_im' is left out"),
        ("x,amp,phase,phase error,remark", (X, A, PHASE, A, WORDS), U, "'phase error'.*'remark'"),
        ("x,u,abs,phase", (X, U, A, PHASE), U, "'abs' is left out; 'phase' is left out"),
        ("x,power,abs", (X, A**2, A), A, "'power' is left out"),
        ("x,u,index", (X, A, 1.5 + A), A, "'index' is left out"),
        ("time (ps),y (W)", (X, A**2), A, r"'y \(W\)' is taken for the power"),
        ("t,A [mW],phase", (X, A**2, PHASE), U, r"'A \[mW\]' is taken for the power"),
        ("t,amplitude (GW/cm^2)", (X, A**2), A, "is taken for the power"),
        ("t,signal_mW", (X, A**2), A, "is taken for the power"),
        ("t,signal\nps,W", (X, A**2), A, "is taken for the power"),
        ("ch1 (ps),ch2 (kW)", (X, A**2), A, "is taken for the power"),
        ("# all in W\nt,y", (X, A), A, "the unit W above the table is not applied to 'y'"),
        ("t,y (counts)", (X, A), A, r"'y \(counts\)' is taken for an amplitude"),
        ("t,amplitude [lux],phase", (X, A, PHASE), U, "is taken for an amplitude"),
        ("t,u (nJ/ps)", (X, A**2), A, "is taken for the power"),
        ("t,abs,phase (rad/ps)", (X, A, PHASE), U, "is taken to be in radians"),
        ("t,abs,phase [mdeg]", (X, A, PHASE), U, "is taken to be in radians"),
        ("t,abs,phase (-pi to pi)", (X, A, PHASE / np.pi), U, "in units of 3.142 radians"),
        ("t,|u|^2/2", (X, A), A, "is taken for abs as it stands"),
        ("t,re,-im", (X, RE, IM), U, "'-im' is taken for im as it stands"),
        ("t,abs,cos(phase)", (X, A, PHASE), U, "is taken for phase as it stands"),
        ("x,refractive index,u", (X, 1 + (X > 0), A), A, "'refractive index' is left out"),
        ("t,abs,phase (gon)", (X, A, PHASE), U, "is taken to be in radians"),
        ("t,power", (X, np.where(X == 16, -1e-3, A**2)), A * (X < 16), "taken for 0 where"),
        ("x,u,phase", (X, A, PHASE), U, "'u' is taken for abs"),
        ("x,r,theta", (X, A, PHASE), U, "'r' is taken for abs"),
        ("s,re,im", (X, RE, IM), U, "'s' is taken for x"),
        ("x,phi", (X, A), A, "'phi' is taken for u"),
        ("# the power and the phase of a pulse", (X, RE, IM), U, "taken for x, re and im"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_assumed_is_said(tmp_path, header, columns, u, said):
    path = write(tmp_path, header, *columns, separator="," if "," in header else " ")
    with pytest.warns(fc.AccuracyWarning, match=f"{said}.*columns ="):
        check(path, u)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,power (dBm),phase", (X, A, PHASE), "decibels"),
        ("t (ps),A (dBm)", (X, A), r"'A \(dBm\)' is in decibels"),
        ("t,y_dB", (X, A), "decibels"),
        ("t,signal\nps,dBm", (X, A), "decibels"),
        ("ch1,ch2 [dBW]", (X, A), "decibels"),
        ("t,log10(power)", (X, A), "logarithm"),
        ("t,power (Np)", (X, A), "logarithm"),
        ("t,power [dex]", (X, A), "logarithm"),
        ("t,re,im (x1000)", (X, RE, IM), "units differ"),
        ("t,re (V),im (1e-3 V)", (X, RE, IM), "units differ"),
        ("t,re (W),im (W)", (X, RE, IM), "its unit says otherwise"),
        ("t,power (sqrt(W))", (X, A), "its unit says otherwise"),
        ("t,re (V),im (mV)", (X, RE, IM), "units differ"),
        ("t,re (sqrt(W)),im (sqrt(mW))", (X, RE, IM), "units differ"),
        ("t,re [m],im [cm]", (X, RE, IM), "units differ"),
        ("t,ch1 (W),ch2 (rad)", (X, A**2, PHASE), "its unit says otherwise"),
        ("# missing_value = -999\nx,u", (X, np.where(X == 0, -999, A)), "line 67.*missing"),
        ("# no data: -9999, -999\nx,u", (X, np.where(X == 0, -999, A)), "line 67.*missing"),
        ("# -999 means missing\nx,u", (X, np.where(X == 0, -999, A)), "line 67.*missing"),
        ("x,power", (X, SLOPE), "negative"),
        ("x,A_re,A_im,B_re,B_im", (X, RE, IM, RE, IM), "both 'A_re' and 'B_re'"),
        ("x,foo,bar,baz", (X, RE, IM, A), "cannot tell"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        fc.samples(write(tmp_path, header, *columns))


@pytest.mark.parametrize("header", ["", "a,b,c,d", "x,re,im,abs"])
@pytest.mark.parametrize("stated", [["phase", "-", "x", "power"], "arg, skip, time, intensity"])
def test_columns_outranks_the_header(tmp_path, header, stated):
    check(write(tmp_path, header, PHASE, ["text"] * len(X), X, A**2), columns=stated)


def test_columns_leaves_a_column_out_and_keeps_the_unit_of_a_phase(tmp_path):
    path = write(tmp_path, "time,y (W),angle (deg),chirp", X, A**2, np.degrees(PHASE), SLOPE)
    check(path, columns=["x", "power", "phase", "-"])
    check(path, columns={"x": "time", "power": "y (W)", "phase": "angle (deg)"})
    check(path, A**2, columns=["x", "u", "-", "-"])
    with pytest.raises(ValueError, match="decibels"):
        fc.samples(write(tmp_path, "t,P (dBm)", X, A), columns=["x", "power"])


def test_columns_by_name_and_its_mistakes(tmp_path):
    path = write(tmp_path, "ch1,ch2,ch3,ch4", PHASE, SLOPE, X, A)
    stated = {"x": "ch3", "modulus": "CH4", "phase": "ch1"}
    check(path, columns=stated)
    np.savez(tmp_path / "u.npz", ch1=PHASE, ch2=SLOPE, ch3=X, ch4=A)
    check(tmp_path / "u.npz", columns=stated)
    for source, wrong, message in [
        (path, ["x", "u"], "names 2 columns, but the table has 4"),
        (path, ["x", "rel", "im", "-"], "cannot tell x and u"),
        (path, stated | {"phase": "ch9"}, "no column is named 'ch9'"),
        (tmp_path / "u.npz", stated | {"phase": "ch9"}, "no column is named 'ch9'"),
        (tmp_path / "u.npz", ["x", "u"], "no order"),
    ]:
        with pytest.raises(ValueError, match=message):
            fc.samples(source, columns=wrong)


def test_columns_in_a_case_that_is_resumed(tmp_path):
    initial = {"file": write(tmp_path, "", X, A**2, PHASE), "columns": ["x", "power", "phase"]}
    case = {"equation": fc.NLS(0), "initial": initial, "time": {"stop": 0.1, "tol": 1e-3}}
    assert_allclose(fc.run(case, tmp_path / "out")[0].evaluate(X)[0], U, atol=1e-3)
    assert fc.resume(tmp_path / "out", stop=0.2).t[-1] == 0.2
    assert fc.resume(tmp_path / "out", stop=0.3, case=case).t[-1] == 0.3


def test_data_in_named_rows(tmp_path):
    rows = {"phase": PHASE, "t": X, "power": A**2}
    text = "\n".join(";".join([name, *map(str, row)]) for name, row in rows.items())
    (tmp_path / "u.csv").write_text(text.replace(".", ","))
    check(tmp_path / "u.csv")
    (tmp_path / "u.csv").write_text(text.rpartition(";")[0])
    with pytest.raises(ValueError, match="line 3: 128 values where line 1 has 129"):
        fc.samples(tmp_path / "u.csv")


def test_complex_numbers_of_fortran_and_mathematica(tmp_path):
    pairs = [f"( {u.real:.12E} , {u.imag:.12E})".replace("E", "D") for u in U]
    check(write(tmp_path, "", X, pairs))
    sums = [f"{u.real:.12e} + {u.imag:.12e}*I".replace("e", "*^") for u in U]
    check(write(tmp_path, "", X, sums, separator="\t"))


def test_a_workbook_with_notes_a_title_and_two_tables(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    for name in ("pulse", "other"):
        sheet = book.create_sheet(name)
        for row in [["A pulse"], [], [None, "Time (ps)", "Phase", "Power (W)"]]:
            sheet.append(row)
        for row in zip(X, PHASE, A**2, strict=True):
            sheet.append([None, *row])
    book.save(tmp_path / "u.xlsx")
    with pytest.warns(fc.AccuracyWarning, match="sheet 'pulse' is read, and not sheet 'other'"):
        check(tmp_path / "u.xlsx")
    book["pulse"]["C9"] = "#N/A"
    book.save(tmp_path / "u.xlsx")
    with pytest.raises(ValueError, match="line 9: '#N/A' is not a number"):
        fc.samples(tmp_path / "u.xlsx")


def workbook_of_formulas(tmp_path, header, stored):
    """Its last column has formulas, with these stored values."""
    book = openpyxl.Workbook()
    book.active.append(header)
    for row, values in enumerate(zip(*(X, RE)[: len(header) - 1], strict=True), 2):
        book.active.append([*values, f"=A{row}"])
    book.save(tmp_path / "bare.xlsx")
    values = iter(stored)
    with ZipFile(tmp_path / "bare.xlsx") as bare, ZipFile(tmp_path / "u.xlsx", "w") as filled:
        for name in bare.namelist():
            text = bare.read(name).decode()
            filled.writestr(
                name, re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>", text)
            )
    return tmp_path / "u.xlsx"


@pytest.mark.parametrize(
    ("header", "stored", "place"),
    [
        (["x", "re", "im"], [""] * len(X), "C2"),
        ([0, 0, 0], [""] * len(X), "C2"),
        (["x", "u"], [""] * len(X), "B2"),
        (["x", "re", "im"], [*IM[:-1], ""], "C130"),
    ],
)
def test_a_formula_with_no_value_is_named(tmp_path, header, stored, place):
    with pytest.raises(ValueError, match=f"the formula in {place} has no computed value"):
        fc.samples(workbook_of_formulas(tmp_path, header, stored))


def test_formulas_count_with_their_stored_values(tmp_path):
    header = ["x", "re", "im"]
    check(workbook_of_formulas(tmp_path, header, IM))
    check(workbook_of_formulas(tmp_path, header, [""] * len(X)), RE, ["x", "u", "-"])
    with pytest.warns(fc.AccuracyWarning, match="the formulas from C2 on all give 0"):
        check(workbook_of_formulas(tmp_path, header, 0 * COUNT), RE)


def test_a_struct_inside_a_struct(tmp_path):
    pulse = {"note": "text", "tau": X, "power": A**2, "phase": PHASE}
    content = {"gain": 3.0, "results": {"settings": {"n": 129}, "pulse": pulse}}
    scipy.io.savemat(tmp_path / "u.mat", content, do_compression=True)
    check(tmp_path / "u.mat")


@pytest.mark.parametrize("group", ["/", "pulse"])
@pytest.mark.parametrize("text", ["note", "t"])
def test_mat_73_with_text_beside_the_data(tmp_path, group, text):
    with h5py.File(tmp_path / "u.mat", "w", userblock_size=512) as file:
        place = file.require_group(group)
        place["data"] = np.array([X, RE, IM])
        place[text] = np.array([[ord(letter)] for letter in "a pulse"], np.uint16)
        place[text].attrs["MATLAB_class"] = np.bytes_("char")
    check(tmp_path / "u.mat")


def test_frames_of_a_fibre(tmp_path):
    np.savez(tmp_path / "u.npz", z=[0, 1], tau=X, A=[0 * U, U])
    check(tmp_path / "u.npz")
    np.savez(tmp_path / "u.npz", z=[0, 1], t=X, A=[0 * U, U])
    with pytest.warns(fc.AccuracyWarning, match="'t' is taken for x"):
        check(tmp_path / "u.npz")


def long_table(tmp_path, form="%.10g", separator=","):
    x = np.linspace(-30, 30, 100_000)
    np.savetxt(tmp_path / "u.csv", np.column_stack((x, 1 / np.cosh(x), 0 * x)), form, separator)
    return tmp_path / "u.csv"


@pytest.mark.parametrize("form", ["%.10g", "%.18e"])
def test_memory_is_a_few_times_the_size_of_a_table(tmp_path, form):
    path = long_table(tmp_path, form)
    tracemalloc.start()
    try:
        x, _ = read_samples(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(x) == 100_000 and peak < 4 * path.stat().st_size


@pytest.mark.parametrize(
    ("row", "message"),
    [("1;;2", "a cell is empty"), ("1;2", "2 values"), ("1;2,5;0", "a number has a comma")],
)
def test_a_damaged_row_far_down_is_named(tmp_path, row, message):
    path = long_table(tmp_path, separator=";")
    lines = path.read_text().splitlines()
    lines[70_000] = row
    lines[30_000:30_000] = ["", "# a remark"]
    path.write_text("\n".join(lines))
    with pytest.raises(ValueError, match=f"line 70003: {message}"):
        read_samples(path)
