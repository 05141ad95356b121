"""Measured impedance spectra, in made-up files with the layouts of real ones."""

import random
import warnings
from contextlib import suppress

import numpy as np
import pytest
from cyclers import workbook

from fxhomog.errors import InputError
from fxhomog.inputs.spectrum import read_spectrum

pytestmark = pytest.mark.filterwarnings("error")

F = np.logspace(4, -2, 13)
S = 2j * np.pi * F
Z = 0.02 + 2e-7 * S + 0.01 / (1 + 0.05 * S) + 0.003 / np.sqrt(S)
AREA = 0.05
OURS = "frequency_Hz,real_Ohm,imaginary_Ohm\n"
BIOLOGIC = "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\tPhase(Z)/deg\tcycle number\tPhase(Y)/deg\t\n"
ZPLOT = "  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\n"
VERSA = "Definition=Segment #, E(V), Frequency(Hz), E Real, E Imag, Z Real, Z Imag, Z2 Real, 0\n"
DEGREES = np.angle(Z, deg=True)


def rows(*columns, between=",", start=""):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(start + between.join(f"{value:.8E}" for value in row) + "\n" for row in table)


def biologic(cycle):
    return rows(F, cycle * Z.real, -Z.imag, abs(Z), DEGREES, cycle, -DEGREES, between="\t")


PLAIN = rows(F, Z.real, Z.imag)
GAMRY = (
    "EXPLAIN\nFREQINIT\tQUANT\t1.0E+004\tFirst\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t0.5\t3.7\n"
    "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\tZmod\tZphz\n\t#\tHz\tohm\tohm\tohm\t°\n"
) + rows(np.arange(13), F, Z.real, Z.imag, abs(Z), DEGREES, between="\t", start="\t")
READ = {
    "ours": OURS + PLAIN,
    "commented": "# " + OURS + PLAIN,
    "shares": "spectrum,frequency_Hz,negative_real_Ohm,negative_imaginary_Ohm,real_Ohm,imaginary_Ohm\n"
    + rows(1, F, 7, 8, Z.real, Z.imag),
    "bare": PLAIN,
    "bare with spaces": rows(F, Z.real, Z.imag, between="  ").replace(".", ","),
    "spaces": "# f (Hz)  Z' (Ohm)  Z'' (Ohm)\n" + rows(F, Z.real, Z.imag, between=" "),
    "biologic": "EC-Lab ASCII FILE\nNb header lines : 4\nunit fi   kHz\n"
    + BIOLOGIC
    + "0\t0\t0\t0\t0\t0\t0\n"
    + biologic(1).replace(".", ",").rstrip(),
    "milliohms": "freq/kHz\tRe(Z)/mOhm\t-Im(Z)/mOhm\n" + rows(F / 1e3, 1e3 * Z.real, -1e3 * Z.imag, between="\t"),
    "gamry": GAMRY,
    "zplot": f"ZPLOT2 ASCII\n{ZPLOT}End Comments\n" + rows(F, 1, 0, 2, Z.real, Z.imag, 0, between="\t"),
    "zview": f'"Z60W"\n""\n0,2,0,1,0.01,10000\n13\n"{ZPLOT.expandtabs().rstrip()}"\n'
    + rows(F, 1, 0, 2, Z.real, Z.imag, 0, between=", "),
    "nova": "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°)\n"
    + rows(1, F, Z.real, -Z.imag, abs(Z), -DEGREES, between=";").replace(".", ","),
    "chi": "A.C. Impedance\nLow Frequency (Hz) = 0.01\n\nFreq/Hz, Z'/ohm, Z\"/ohm\n\n" + PLAIN.replace(",", ", "),
    "quoted": '"Freq/Hz","Z\'/ohm","Z""/ohm"\n' + PLAIN,
    "versastudio": f"<Segment1>\n{VERSA}0,3.7,0,0,0,0,0,0\n</Segment1>\n<Segment2>\n{VERSA}"
    + rows(1, 3.7, F, 1, 2, Z.real, Z.imag, 0)
    + "</Segment2>\n<Graph1>\nWidth=9\nXAxisName=Frequency (Hz)\n",
    "bdf": "Test Time / s,Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm\n0,,,\n"
    + rows(1, F, Z.real, Z.imag),
    "arbin": "Cycle_ID,Frequency,Zmod,Zphz\n" + rows(1, F, abs(Z), DEGREES),
    "radians": "omega (rad/s),|Z| (µΩ),-Phase (rad)\n" + rows(S.imag, 1e6 * abs(Z), -np.angle(Z)),
    "units row": "f,Zre,Zim\n[Hz],[mOhm],[mOhm]\n" + rows(F, 1e3 * Z.real, 1e3 * Z.imag),
    "square cm": "f,Z' (Ω·cm²),Z″ (Ohm cm^2)\n" + rows(F, 1e4 * AREA * Z.real, 1e4 * AREA * Z.imag),
    "square m": "frequency_Hz,real_Ohm_m2,imaginary_mOhm_m2\n" + rows(F, AREA * Z.real, 1e3 * AREA * Z.imag),
}
WARNED = {
    "cycles": (BIOLOGIC + biologic(1) + biologic(2), "several sweeps", Z),
    "there and back": (OURS + PLAIN + rows(F[::-1], 1, -1), "several sweeps", Z),
    "titles again": (OURS + PLAIN + OURS + rows(F, 1, -1), "begins at line 16", Z),
    "labels": ("spectrum," + OURS + rows(1, F, Z.real, Z.imag) + rows(2, F / 1e7, 1, -1), "several sweeps", Z),
    "side by side": ("f,Zre,Zim,Zre,Zim\n" + rows(F, Z.real, Z.imag, 1, -1), "columns may be", Z),
    "aborted": (GAMRY + "FRACURVE\tTABLE\n\tPt\tT\tV\tI\n\t0\t1e-3\t2\t3\t4\n", "numbers below", Z),
    "wrong title": (OURS + rows(F, Z.real, -Z.imag), "title's sign is taken", Z.conj()),
    "bare and negated": (rows(F, Z.real, -Z.imag), r"taken as -Im\(Z\)", Z),
    "gap": (OURS + PLAIN + "0.001,n/a,1\n", "line 15: 'n/a'", Z),
    "cut": (OURS + PLAIN + "1.0E-03,3.1E-02,-4.2", "cut short", Z),
    "digatron": (
        "Step;SetFreq;ActFreq;Zreal1;Zimg1\n;[EIS];[EIS];[EIS];[EIS]\n"
        + rows(1, 5, F, 1e3 * Z.real, 1e3 * Z.imag, between=";"),
        "Digatron's mOhm",
        Z,
    ),
}
REFUSED = {
    "": "no rows",
    OURS: "no row under the titles",
    "time,current,voltage\n0,1,3.7\n": "the file has 'time'",
    "0,1,3.7\n1,1,3.6\n": "above zero",
    rows(Z.real, -Z.imag, F): "does not seem to be the frequency",
    rows(F, 1, 2, 3): "4 column",
    READ["square cm"]: "area is needed",
    "f,Zre (V),Zim (V)\n" + PLAIN: "unknown unit 'V'",
    "f,Zre (mOhm),Zim\n" + PLAIN: "only one",
    "F,ZRE (MOHM),ZIM (MOHM)\n" + PLAIN: "milli or mega",
    "F,Z' (MΩ),Z'' (MΩ)\n" + PLAIN: "capitals",
    OURS + PLAIN.replace(".", ","): "6 cells under 3 titles",
    "f;Zre;Zim\n1,000;2;-1\n": "decimals or thousands",
    OURS + "1,2 k,-1\n": "not a number",
    "BIO-LOGIC MODULAR FILE\0\1": "export it as text",
    "PK\3\4 and no more": "damaged workbook",
}


def written(folder, text, encoding="utf-8"):
    path = folder / "spectrum.txt"
    path.write_text(text, encoding)
    return path


def assert_is(spectrum, impedances=Z):
    np.testing.assert_allclose(spectrum[0], F, rtol=1e-7)
    np.testing.assert_allclose(spectrum[1], impedances, rtol=1e-7)


@pytest.mark.parametrize("layout", READ)
def test_a_layout_is_read_without_a_warning(tmp_path, layout):
    assert_is(read_spectrum(written(tmp_path, READ[layout]), AREA))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_encodings(tmp_path, encoding):
    assert_is(read_spectrum(written(tmp_path, GAMRY, encoding)))


@pytest.mark.parametrize("doubt", WARNED)
def test_a_doubt_is_told(tmp_path, doubt):
    text, warning, impedances = WARNED[doubt]
    with pytest.warns(UserWarning, match=f"spectrum.txt: .*{warning}"):
        assert_is(read_spectrum(written(tmp_path, text)), impedances)


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_a_refusal_names_its_cause(tmp_path, text):
    with pytest.raises(InputError, match=f"spectrum.txt: .*{REFUSED[text]}"):
        read_spectrum(written(tmp_path, text))


def test_unsorted_rows_are_one_sweep(tmp_path):
    order = np.arange(13) * 5 % 13
    _, impedances = read_spectrum(written(tmp_path, OURS + rows(F[order], Z.real[order], Z.imag[order])))
    np.testing.assert_allclose(impedances, Z[order], rtol=1e-7)


def test_a_workbook(tmp_path):
    def sheet(impedances):
        return [["Freq/Hz", "Z'/ohm", 'Z"/ohm'], *np.column_stack([F, impedances.real, impedances.imag]).tolist()]

    path = workbook(tmp_path / "a.xlsx", {"Info": [["Cell", "A"]], "Cold": sheet(2 * Z), "Warm": sheet(Z)})
    assert_is(read_spectrum(path, sheet="Warm"))
    with pytest.warns(UserWarning, match="next begins at sheet 'Warm'"):
        assert_is(read_spectrum(path), 2 * Z)


def test_damaged_files_give_no_traceback(tmp_path):
    chance = random.Random(1)
    path = tmp_path / "damaged"
    for text in 8 * list(READ.values()):
        data = bytearray(text.encode())
        for _ in range(4):
            start = chance.randrange(len(data))
            data[start : start + chance.randrange(9)] = chance.choices(b'\n\t,;"#-e0(\xff', k=chance.randrange(3))
        path.write_bytes(data)
        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("ignore", UserWarning)
            assert np.isfinite(read_spectrum(path, AREA)).all()


def test_of_three_electrodes_the_whole_cell_is_taken(tmp_path):
    titles = ["freq/Hz"] + [f"{part}({z})/Ohm" for z in ("Zce", "Z", "Zwe-ce") for part in ("Re", "-Im")]
    columns = [F] + [share * part for share in (0.6, 0.4, 1) for part in (Z.real, -Z.imag)]
    (tmp_path / "a.mpt").write_text("\t".join(titles) + "\n" + rows(*columns, between="\t"))
    assert read_spectrum(tmp_path / "a.mpt")[1] == pytest.approx(Z)
    (tmp_path / "a.mpt").write_text("\t".join(titles[:5]) + "\n" + rows(*columns[:5], between="\t"))
    with pytest.warns(UserWarning, match="is the working electrode's"):
        read_spectrum(tmp_path / "a.mpt")
