"""Runs that are killed, interrupted or fail lose nothing, through the real command."""

import json
import signal
import sys
import time

import numpy as np
import pytest
from support import BIN, POUCH, case, column, command, finish, gap, kill, one_error, plan, start, write

import fxhomog

PROTOCOL = ["Discharge at 2C for 5 minutes", "Hold at 3.9 V for 1 minute", "Rest for 2 minutes"]
EVERY_STEP = {"period": 5, "checkpoint_interval": 0}
BATTERY = {"kind": "cylinder", "preset": "18650", "elements": 200, "zones": 4}
CASES = {
    "pouch": case(PROTOCOL, geometry=POUCH, mesh=plan(5), thermal={"model": "cell"}, output=EVERY_STEP),
    "lumped": case(
        PROTOCOL, thermal={"model": "lumped"}, negative={"double_layer_capacitance": 0.2}, output=EVERY_STEP
    ),
    "battery": case(PROTOCOL, thermal={"model": "battery"}, battery=BATTERY, output=EVERY_STEP),
    "resolved": column(2, "homogenised", protocol=PROTOCOL, output=EVERY_STEP),
    "pore-scale": column(2, "pore-scale", protocol=PROTOCOL, output=EVERY_STEP),
}
# Each time step writes a checkpoint, so these take few. The others' multigrid would then differ with the ranks.
for name in ("lumped", "battery", "resolved"):
    CASES[name]["solver"] = {"tolerance": 1e-2}
# Die by SIGKILL when a file is written for the given time, but not yet in its place.
DIE_IN_WRITE = """
import os, pathlib
replace, count = pathlib.Path.replace, [0]
def dying(partial, target):
    count[0] += target.name.startswith({name!r})
    if count[0] == {count}:
        os.truncate(partial, partial.stat().st_size // 2)
        os.kill(os.getpid(), 9)
    return replace(partial, target)
pathlib.Path.replace = dying
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    results = {}

    def run(name):
        if name not in results:
            results[name] = fxhomog.run(CASES[name], tmp_path_factory.mktemp(name))
        return results[name]

    return run


def assert_whole(folder, expected):
    result = fxhomog.load_result(folder)
    assert result.summary["status"] == "completed"
    assert result["time_s"] == pytest.approx(expected["time_s"])
    assert gap(result, expected) < 1e-4
    assert [step["text"] for step in result.summary["steps"]] == PROTOCOL
    assert result.field_times() == pytest.approx(expected.field_times())
    assert all(result.fields(time=t).n_cells == expected.fields().n_cells for t in result.field_times())
    assert not list(folder.rglob("*.partial"))


def wait_for_rows(process, folder, rows):
    deadline, file = time.monotonic() + 120, folder / "timeseries.csv"
    while not (file.exists() and file.read_text().count("\n") > rows):
        if process.poll() is not None or time.monotonic() > deadline:
            kill(process.pid)
            pytest.fail(f"the run did not get to row {rows}: {process.communicate()}")
        time.sleep(0.002)


def test_sigkill_at_random_moments_and_any_number_of_ranks(tmp_path, unbroken):
    arguments = ("run", write(tmp_path / "case.toml", CASES["pouch"]), "--out", out := tmp_path / "out", "--resume")
    random = np.random.default_rng(0)
    for ranks, rows in ((2, 0), (1, 8), (2, 35), (2, 64)):
        process = start(BIN / "fxhomog", *arguments, ranks=ranks)
        wait_for_rows(process, out, rows)
        time.sleep(random.uniform(0, 0.03))
        kill(process.pid)
        finish(process, None)
    assert "resumed at" in command(*arguments).stdout
    assert_whole(out, unbroken("pouch"))


@pytest.mark.parametrize(
    ("name", "file", "count", "ranks"),
    [
        ("lumped", "state_", 40, (2, 1)),
        ("battery", "checkpoint.json", 25, (2, 1)),
        ("resolved", "cell_0000", 7, (1, 2)),
        ("pore-scale", "state_", 50, (1, 2)),
    ],
)
def test_sigkill_during_a_write_for_every_model(tmp_path, unbroken, name, file, count, ranks):
    arguments = ("run", write(tmp_path / "case.toml", CASES[name]), "--out", out := tmp_path / "out")
    assert command(
        *arguments, ranks=ranks[0], before=DIE_IN_WRITE.format(name=file, count=count), status=None
    ).returncode
    assert len(fxhomog.load_result(out)["time_s"]) and list(out.rglob("*.partial"))
    assert "resumed at" in command(*arguments, "--resume", ranks=ranks[1]).stdout
    assert_whole(out, unbroken(name))


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 2), (signal.SIGINT, 1)])
def test_a_signal_writes_a_checkpoint(tmp_path, unbroken, number, ranks):
    file = write(tmp_path / "case.toml", CASES["pouch"] | {"output": {"period": 5}})
    process = start(BIN / "fxhomog", "run", file, "--out", out := tmp_path / "out", ranks=ranks)
    wait_for_rows(process, out, 1)
    process.send_signal(number)
    done = finish(process, 128 + number if ranks == 1 else None)  # a launcher has its own status
    assert "continue with --resume" in done.stdout and "Traceback" not in done.stderr
    assert fxhomog.load_result(out).summary["status"] == "interrupted"
    assert "resumed at" in command("run", file, "--out", out, "--resume").stdout
    assert_whole(out, unbroken("pouch"))


def test_results_are_replaced_only_by_force_and_resumed_only_with_the_same_cell(tmp_path):
    arguments = ("run", write(tmp_path / "case.toml", case()), "--out", out := tmp_path / "out")
    command(*arguments)
    (out / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert "already holds results" in one_error(command(*arguments, ranks=2, status=2))
    changed = command(*arguments, "--resume", "--set", "negative.thickness=9e-5", ranks=2, status=2)
    assert "case.toml: negative: differs from the run" in one_error(changed)
    assert "soc" in one_error(command(*arguments, "--force", "--set", "initial.soc=7", status=2))
    assert before == {path: path.read_bytes() for path in out.rglob("*.*")}
    command(*arguments, "--force", "--set", "protocol=Rest for 1 s")
    assert (fxhomog.load_result(out)["time_s"][-1], (out / "notes.txt").read_text()) == (1, "mine")


def test_a_trace_resumes_and_a_finished_protocol_can_be_extended(tmp_path):
    np.savetxt(tmp_path / "drive.csv", [[t, 5 + 4 * np.sin(t)] for t in range(40)], delimiter=",")
    content = case([{"current": str(tmp_path / "drive.csv")}], output=EVERY_STEP)
    arguments = ("run", write(tmp_path / "case.toml", content), "--out", out := tmp_path / "out")
    command(*arguments, before=DIE_IN_WRITE.format(name="state_", count=30), status=-9)
    command(*arguments, "--resume")
    longer = content | {"protocol": [*content["protocol"], "Rest for 1 minute"]}
    assert gap(fxhomog.run(longer, out, resume=True), fxhomog.run(longer)) < 1e-6
    with pytest.raises(fxhomog.InputError, match="protocol: a step that has begun"):
        fxhomog.run(content | {"protocol": "Rest for 1 s"}, out, resume=True)
    next((out / "checkpoint").glob("*.npz")).write_bytes(b"PK")
    with pytest.raises(fxhomog.InputError, match="checkpoint: is damaged"):
        fxhomog.run(longer, out, resume=True)


def test_a_full_disk_keeps_what_was_written_and_the_run_can_go_on(tmp_path):
    content = CASES["lumped"] | {"output": {"period": 0.1, "checkpoint_interval": 0}}
    arguments = ("run", write(tmp_path / "case.toml", content), "--out", out := tmp_path / "out")
    expected = fxhomog.run(content, tmp_path / "unbroken")
    limit = "from mpi4py import MPI; import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2)"
    message = one_error(command(*arguments, ranks=2, before=limit, status=1))
    assert "cannot write" in message and "timeseries.csv" in message and "--resume" in message
    result = fxhomog.load_result(out)
    assert result.summary["status"] == "failed" and result.fields().n_cells
    assert result["voltage_V"] == pytest.approx(expected["voltage_V"][: len(result["time_s"])], abs=1e-6)
    command(*arguments, "--resume")
    assert_whole(out, expected)


def test_a_failed_solve_says_what_when_where_and_what_to_try(tmp_path):
    content = case(["Discharge at 1C for 1 minute", "Discharge at 20 kW until 0.01 V"], geometry=POUCH, mesh=plan(2))
    done = command("run", write(tmp_path / "case.toml", content), "--out", tmp_path / "out", ranks=2, status=1)
    result = fxhomog.load_result(tmp_path / "out")
    failure = result.summary["failure"]
    assert (result.summary["status"], failure["step"], failure["time_s"]) == ("failed", 2, pytest.approx(60))
    assert len(failure["place_m"]) == 3 and failure["advice"] in one_error(done)
    assert result["time_s"][-1] == pytest.approx(60) and np.isfinite(list(result.series.values())).all()
    assert all(np.isfinite(result.fields()[name]).all() for name in result.fields().array_names)
    json.loads((tmp_path / "out" / "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("rank", [0, 1])
def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path, rank):
    fault = f"""
from mpi4py import MPI
from fxhomog.cell.electrochemistry import Cell
if MPI.COMM_WORLD.rank == {rank}:
    Cell.begin = lambda *_: 1 / 0
"""
    file = write(tmp_path / "case.toml", CASES["pouch"])
    done = command("run", file, "--out", tmp_path / "out", ranks=2, before=fault, status=1)
    assert one_error(done).startswith(f"error: rank {rank}: ZeroDivisionError")


def test_petsc_leaves_signals_to_a_script_or_to_end_it_quietly():
    script = """
import signal
signal.signal(signal.SIGHUP, lambda *_: print("own", flush=True))
import fxhomog.numerics.petsc
signal.raise_signal(signal.SIGHUP)
signal.raise_signal(signal.SIGTERM)
"""
    done = finish(start(sys.executable, "-c", script), -signal.SIGTERM)
    assert done.stdout == "own\n" and "PETSC" not in done.stderr
