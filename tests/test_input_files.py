"""Files as editors, spreadsheets and cyclers save them give the clean file's result, or a message with the cause."""

import json
import shutil

import numpy as np
import pytest
from support import M50, case, command, gap, one_error, write

import fxhomog
from fxhomog.inputs.trace import read_trace

CLEAN = [[0, 1800, 1800, 3600], [0.5, 1.25, -2.5, 0]]
ROWS = "0,0.5\n1800,1.25\n1800,-2.5\n3600,0\n"
TRACES = {
    "no header": ROWS,
    "titles and empty rows": f"Cell 7, channel 2\n\nExported 2024\n,\n TIME [S] , Current (A)\n\n{ROWS}\n,\n",
    "semicolons": "Zeit;Strom\n0;0,5\n1800;1,25\n1800;-2,5\n3600;0\n",
    "grouped digits": "time;current\n0,0;0,5\n1.800,0;1,25\n1.800,0;-2,5\n3.600,0;0\n",
    "tabs and units": "U/V\tI/mA\ttime/h\n4\t500\t0\n4\t1250\t0.5\n4\t-2500\t0.5\n4\t0\t1\n",
    "a row of units": "Test_Time,Step_Time,Current\nmin,s,mA\n10,0,500\n40,1,1250\n40,0,−2500\n70,1,0\n",
    "quoted": '"time","current"\n"0","0,5"\n"1800","1,25"\n"1800","-2,5"\n"3600","0"\n',
    "iso stamps": "Date Time,current\n2024-02-29T23:30:00,.5\n2024-03-01T00:00:00,1.25\n"
    "2024-03-01T00:00:00,-2.5\n2024-03-01T00:30:00,0\n",
    "us stamps": "timestamp,current\n1/13/2024 11:30 AM,.5\n1/13/2024 12:00 PM,1.25\n"
    "1/13/2024 12:00 PM,-2.5\n1/13/2024 12:30 PM,0\n",
    "months": "date,current\n31 Mar 2024 23:30,.5\n1-Apr-2024 0:00,1.25\n1-Apr-2024 0:00,-2.5\n1 Apr 2024 0:30,0\n",
    "clock": "Time,Current_A\n0:00:00,0.5\n0:30:00,1.25\n0:30:00,-2.5\n1:00:00,0\n",
}


@pytest.mark.parametrize("name", TRACES)
def test_each_form_of_a_trace_has_the_clean_values(tmp_path, name):
    (tmp_path / "trace.csv").write_text(TRACES[name], encoding="utf-8")
    assert read_trace(tmp_path / "trace.csv", "current") == pytest.approx(np.array(CLEAN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;current\n0;1,250\n5;2,500\n", "may mark decimals or thousands"),
        ("time,current\n0,1,5\n5,2,5\n", "line 2 has more cells"),
        ("time,current\n01/02/2024 23:59,1\n02/02/2024 00:01,1\n", "the day may come first or second"),
        ("time,current [A],current [mA]\n0,1,1\n1,1,1\n", "choose with current_column"),
        ("time,current [kg]\n0,1\n1,1\n", "unknown unit 'kg'"),
        ("time,current\n0,1\n5,nan\n", "line 3: 'nan' is not a number"),
        ("time,current\n0,1\n5,1\n4,1\n", "line 4: the time goes back"),
        ("time,current\n# a remark\n0,1\n#DIV/0!,1\n9,1\n", "line 4: '#DIV/0!' is not a number"),
        ("Date Time,current\n45365.41,1\n45365.42,1\n", "count of days"),
        ("a,b\n0,1\n5,1\n", "no header names the columns"),
        ("time,current\n0,5000\n5,5000\n", "if it is in mA"),
    ],
)
def test_an_ambiguous_trace_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "trace.csv").write_text(text)
    with pytest.raises(fxhomog.InputError, match=f"trace.csv.*{message}"):
        fxhomog.check(case({"current": tmp_path / "trace.csv"}))


@pytest.mark.parametrize(("encoding", "ranks"), [("utf-8-sig", 1), ("utf-16", 2), ("cp1252", 1)])
def test_windows_files_in_a_folder_with_accents_give_the_clean_result(tmp_path, encoding, ranks):
    (folder := tmp_path / "mes données" / "été 1").mkdir(parents=True)
    (tmp_path / "clean.csv").write_text("0,1.5\n20,1.5\n20,5\n40,2.5\n")
    expected = fxhomog.run(case([{"current": tmp_path / "clean.csv"}, "Rest for 10 seconds"]))
    (folder / "tracé 1.csv").write_text(
        "Essai à 25 °C\n\nTemps (s);Courant (mA)\n0;1500\n20;1500,0\n20;5000\n40;2500\n"
    )
    shutil.copy(M50, folder / "paramètres.json")
    content = case([{"current": "été 1\\tracé 1.csv"}, " REST  for 10SECONDS"], parameters="été 1/paramètres.json")
    file = write(folder.parent / "cas n° 1.toml", content)
    for path in (file, *folder.iterdir()):
        path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    command("run", file, "--out", folder / "résultats", ranks=ranks)
    result = fxhomog.load_result(folder / "résultats")
    assert gap(result, expected) < 1e-7 and result.fields().n_cells == 14


def edited(tmp_path, edit):
    data = json.loads(M50.read_text())
    edit(data, data["Parameterisation"])
    (tmp_path / "edited.json").write_text(json.dumps(data))
    return case(parameters=str(tmp_path / "edited.json"))


def blend(_, main):
    electrode = main["Positive electrode"]
    shared = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    particle = {key: electrode.pop(key) for key in list(electrode) if key not in shared}
    area = particle["Surface area per unit volume [m-1]"]
    electrode["Particle"] = {
        name: particle | {"Surface area per unit volume [m-1]": share * area}
        for name, share in zip("ABC", (0.2, 0.3, 0.5), strict=True)
    }


def version_0(data, main):
    del data["State"]
    data["Header"]["BPX"] = 0.4
    main["Cell"] |= {"Ambient temperature [K]": 298.15, "Initial temperature [K]": 298.15}
    main["Electrolyte"]["Initial concentration [mol.m-3]"] = 1000


def as_table(_, main):
    main["Positive electrode"]["Diffusivity [m2.s-1]"] = {"x": [0, 0.5, 1], "y": [4e-15] * 3}


@pytest.mark.parametrize("edit", [blend, version_0, as_table])
def test_other_ways_to_write_the_same_cell_in_bpx(tmp_path, edit):
    assert gap(fxhomog.run(edited(tmp_path, edit)), fxhomog.run(case())) < 5e-5


def test_the_state_section_is_used_and_what_is_not_modelled_is_named(tmp_path):
    def edit(data, main):
        data["State"]["Initial conditions"] |= {"Initial state-of-charge": 0.6, "Initial temperature [K]": 310.0}
        main["Negative electrode"]["OCP (lithiation) [V]"] = "0.1 + x"
        main["User-defined"]["SEI thickness [m]"] = 5e-9

    with pytest.warns(UserWarning, match="is not modelled"):
        result = fxhomog.run(edited(tmp_path, edit))
    assert all(name in " ".join(result.summary["warnings"]) for name in ("lithiation", "SEI thickness"))
    assert gap(result, fxhomog.run(case(initial={"soc": 0.6, "temperature": 310.0}))) == 0


@pytest.mark.parametrize(
    ("section", "key", "value", "message"),
    [
        ("Negative electrode", "Thickness [m]", 85.2, "if you meant micrometres"),
        ("Separator", "Porosity", 47, "if you meant a percentage"),
        ("Cell", "Reference temperature [K]", 25, "if you meant Celsius"),
        ("Negative electrode", "OCP [V]", {"x": [0, 0.6, 0.5, 1], "y": [1, 0.3, 0.2, 0]}, "not sorted"),
        ("Negative electrode", "OCP [V]", "9**9**9**9", "must be finite"),
        ("Electrolyte", "Conductivity [S.m-1]", "1 - x", "must be positive"),
        ("Separator", "Porosty", 0.4, "unknown key"),
    ],
)
def test_a_slip_in_a_bpx_file_is_named(tmp_path, section, key, value, message):
    with pytest.raises(fxhomog.InputError) as caught:
        fxhomog.check(edited(tmp_path, lambda _, main: main[section].update({key: value})))
    assert all(part in str(caught.value) for part in ("edited.json", key, message))


def test_a_single_particle_file_is_refused(tmp_path):
    with pytest.raises(fxhomog.InputError, match="Electrolyte: is missing.*DFN"):
        fxhomog.check(edited(tmp_path, lambda _, main: main.pop("Electrolyte")))


def test_no_expression_runs_and_no_temporary_file_stays(tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    hostile = edited(tmp_path, lambda _, main: main["Negative electrode"].update({"OCP [V]": code}))
    done = command("run", write(tmp_path / "case.toml", hostile), "--out", tmp_path / "out", ranks=2, status=2)
    assert "OCP [V]: an expression may hold only" in one_error(done)
    command("run", write(tmp_path / "case.toml", case()), "--out", tmp_path / "out")
    assert not (tmp_path / "ran").exists() and not list(temporary.iterdir())
