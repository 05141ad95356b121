"""Compiled code: the cache survives kills and damage, failures name their cure, and arguments are checked."""

import os
import shutil
import sys
import sysconfig
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse
from support import ROOT, case, command, finish, kill, one_error, start, write

from fxhomog import SolveError
from fxhomog.numerics.compiled import Sizes, library
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.lines import Level, LineCycle

# Prints "1 1" on each rank, from a form and from a kernel. A SolveError is printed in its place.
SCRIPT = """
import os, sys
from mpi4py import MPI
import dolfinx, numpy, ufl
from fxhomog import SolveError
from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.numerics.jit import compile_form
comm = MPI.COMM_WORLD
mesh = dolfinx.mesh.create_unit_interval(comm, 8)
{before}
try:
    form = compile_form(2 * ufl.SpatialCoordinate(mesh)[0] * ufl.dx)
    slab = ImageProblem(comm, numpy.arange(2, dtype="u1").reshape(2, 1, 1), numpy.full(3, 0.5), False, 2)
    line = f"{{comm.allreduce(dolfinx.fem.assemble_scalar(form)):g}} {{slab.area(0, 1):g}}"
except SolveError as error:
    line = str(error)
sys.stdout.write(line + "\\n")
"""
KILL = """
sys.addaudithook(lambda event, details: event == "{}" and "{}" in str(details) and os.kill(os.getpid(), 9))
"""
MOMENTS = [
    ("subprocess.Popen", "libffcx"),  # FFCx holds its lock
    ("open", ".c.cached"),  # its library is linked, and not yet marked as ready
    ("os.rename", "forms/ffcx-"),  # the library is about to be published
    ("subprocess.Popen", "voxels.c"),  # the form is published, and the kernel is not
]
SCALE = """
double scale(long rows, double by, const double x[rows][WIDTH], double y[rows * WIDTH], OPTIONAL const int add[1]) {
    for (long i = 0; i < rows * WIDTH; i++) y[i] = by * x[i / WIDTH][i % WIDTH] + (add ? add[0] : 0);
    return rows;
}
"""
REAL_COMPILER = shutil.which("cc")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FXHOMOG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "shared"))
    return tmp_path / "cache"


def script(before="", **options):
    return start(sys.executable, "-c", SCRIPT.format(before=before), **options)


def lines(process):
    done = finish(process, limit=60)
    assert not done.stderr
    return done.stdout.splitlines()


def compiler(folder, text):
    path = folder / "compiler"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def c_file(folder, text=SCALE):
    (folder / "own.c").write_text(text)
    return folder / "own.c"


def kill_when_there_is(pattern, cache, process):
    deadline = time.monotonic() + 60
    while not list(cache.glob(pattern)) and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.002)
    kill(process.pid)
    finish(process, status=-9)


def test_no_kill_and_no_damage_blocks_a_later_run(cache, tmp_path):
    for moment in MOMENTS:
        finish(script(KILL.format(*moment)), status=-9)
    abandoned, *recent = sorted(cache.glob("forms/building/*"))
    assert len(recent) == 2
    assert lines(script()) == ["1 1"]

    for path in (libraries := list(cache.glob("*/*-*/*/*.so"))):
        path.write_bytes(path.read_bytes()[:5000])
    os.utime(abandoned, (0, 0))
    assert lines(script()) == ["1 1"]
    assert len(libraries) == 2 and not any(path.exists() for path in libraries)
    assert sorted(cache.glob("forms/building/*")) == recent

    # A warm start needs no compiler and writes nothing, and a lock in FFCx's own folder is nothing to it.
    (tmp_path / "shared" / "fenics").mkdir(parents=True)
    (tmp_path / "shared" / "fenics" / next(cache.glob("forms/*-*/*/*.c")).name).touch()
    before = {path: path.stat().st_mtime_ns for path in cache.rglob("*")}
    assert lines(script("os.environ['PATH'] = ''")) == ["1 1"]
    assert {path: path.stat().st_mtime_ns for path in cache.rglob("*")} == before


def test_a_run_that_was_killed_while_compiling_resumes_and_compiles_only_into_our_cache(cache, tmp_path):
    arguments = ("run", write(tmp_path / "case.toml", case("Rest for 1 minute")), "--out", tmp_path / "out", "--resume")
    kill_when_there_is("forms/building/*/libffcx*.c", cache, start(sys.executable, "-m", "fxhomog", *arguments))
    command(*arguments)
    assert not (tmp_path / "shared" / "fenics").exists()


def test_only_one_module_asks_dolfinx_to_compile():
    calls = ("fem.form(", "fem.Expression(", "fem.compile_form(", "NonlinearProblem(", "LinearProblem(", "ffcx_jit(")
    callers = {path.name for path in (ROOT / "fxhomog").rglob("*.py") if any(c in path.read_text() for c in calls)}
    assert callers == {"jit.py"}


def test_jobs_compile_at_once_and_ranks_may_have_their_own_caches(cache):
    jobs = [script(), script("os.environ['FXHOMOG_CACHE'] += '-other' * comm.rank", ranks=2)]
    assert [lines(job) for job in jobs] == [["1 1"], ["1 1", "1 1"]]
    assert len(list(Path(f"{cache}-other").rglob("*.so"))) == 2


def test_a_cache_that_one_rank_cannot_write_stops_all_ranks(cache):
    first, second = lines(script("if comm.rank: os.environ['FXHOMOG_CACHE'] = os.devnull + '/cache'", ranks=2))
    assert first == second and "cannot be written" in first and "FXHOMOG_CACHE" in first


def test_a_missing_compiler_is_one_message_with_its_cure(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    done = command("run", write(tmp_path / "case.toml", case()), "--out", tmp_path / "out", ranks=2, status=1)
    assert "`no-such-compiler` is missing" in one_error(done) and "set CC" in one_error(done)


def test_a_form_s_failure_is_laid_at_the_right_door(cache, tmp_path, monkeypatch, capfd):
    import dolfinx
    import ufl

    from fxhomog.numerics.jit import compile_form

    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
    v = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    with pytest.raises(SolveError, match="ArityMismatch.*your own script"):
        compile_form((v + 1) * ufl.dx)
    no_headers = f'for a; do shift; [ "$a" = -I{sysconfig.get_path("include")} ] || set -- "$@" "$a"; done'
    monkeypatch.setenv("CC", compiler(tmp_path, f'{no_headers}\nexec {REAL_COMPILER} "$@"'))
    with pytest.raises(SolveError, match="Python's C headers are missing.*-dev"):
        compile_form(v * ufl.dx)
    monkeypatch.setenv("CC", compiler(tmp_path, f'exec {REAL_COMPILER} -Dufcx_form=1 "$@"'))
    with pytest.raises(SolveError, match="error.*a fault in fxhomog"):
        compile_form(v * ufl.dx)
    assert not capfd.readouterr().err and not list(cache.glob("forms/*/*"))


@pytest.mark.parametrize(
    ("stand_in", "words"),
    [
        ("echo 'cc1: not found' >&2; exit 1", "does not work .cc1: not found.*set CC"),
        ("exit 0", "does not work"),
        (f'exec {REAL_COMPILER} "$@"', "own.c:2.*WIDTH.*a fault in fxhomog"),
    ],
)
def test_a_kernel_s_failure_is_laid_at_the_right_door(cache, tmp_path, monkeypatch, stand_in, words):
    monkeypatch.setenv("CC", compiler(tmp_path, stand_in))
    with pytest.raises(SolveError, match=words):
        library(c_file(tmp_path))


def test_a_full_cache_is_not_blamed_on_the_compiler(cache):
    [line] = lines(script("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"))
    assert "cannot be written" in line and "make room" in line


@pytest.fixture(scope="module")
def scale(tmp_path_factory):
    source = c_file(tmp_path_factory.mktemp("kernel"))
    good = {"add": None, "y": np.zeros(6), "x": np.ones((3, 2)), "by": 2.0, "rows": 3}
    return lambda without="", **changes: Kernel(
        source, "scale", Sizes(WIDTH=2), **{name: value for name, value in (good | changes).items() if name != without}
    )


def test_arguments_are_bound_by_name_and_arrays_stay_shared(scale):
    x, y = np.zeros((3, 2)), np.zeros(6)
    kernel = scale(x=x, y=y, add=np.ones(1, dtype=np.int32))
    x.flat = range(6)
    assert kernel() == 3 and y.tolist() == [1, 3, 5, 7, 9, 11]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"z": 1}, "unknown arguments: z"),
        ({"without": "by"}, "arguments: by"),
        ({"rows": 3.0}, "rows must be a long"),
        ({"by": np.ones(1)}, "by must be a double"),
        ({"by": None}, "by must be a double"),
        ({"y": [0.0] * 6}, "y must be an array of double, not list"),
        ({"y": None}, "y must be an array of double, not NoneType"),
        ({"y": np.zeros(6, dtype=np.float32)}, "not float32"),
        ({"y": np.zeros(6, dtype=np.dtype(float).newbyteorder())}, "y must be an array of double"),
        ({"add": np.ones(1, dtype=np.int64)}, "add must be an array of int"),
        ({"y": np.zeros(5)}, "y must have the shape"),
        ({"x": np.ones((2, 3))}, r"x must have the shape \(3, 2\)"),
        ({"x": np.ones((2, 3)).T}, "x must be contiguous"),
        ({"y": np.frombuffer(bytes(48))}, "y must be .*writeable"),
    ],
)
def test_a_wrong_argument_is_refused(scale, changes, words):
    with pytest.raises(TypeError, match=f"own.c: scale: .*{words}"):
        scale(**changes)


@pytest.mark.parametrize("width", [1, 2, 7])
def test_the_line_smoother_is_symmetric_gauss_seidel_by_columns_at_any_width(width):
    columns, length, random = 3, 11, np.random.default_rng(width)
    column, level = np.divmod(np.arange(columns * length * width) // width, length)
    pattern = np.abs(level[:, None] - level) <= 1
    dense = pattern * random.uniform(-1, 1, pattern.shape) + len(level) * np.eye(len(level))
    csr, b = sparse.csr_array(dense), random.normal(size=len(level))
    matrix = PETSc.Mat().createAIJ(csr.shape, csr=(csr.indptr, csr.indices, csr.data), comm=MPI.COMM_SELF)
    cycle = LineCycle(matrix, [], length, width)
    cycle.renew()
    x = np.linalg.solve(dense * (column[:, None] >= column), b)
    x += np.linalg.solve(dense * (column[:, None] <= column), b - dense @ x)
    assert cycle(b) == pytest.approx(x, abs=3e-7 * np.abs(x).max())  # its blocks are in single precision


def test_chains_of_any_length_are_solved_as_lines_are():
    chains, width, random = np.array([0, 1, 5, 7]), 3, np.random.default_rng(0)
    node = np.arange(10 * width) // width
    chain = np.searchsorted(chains, node, "right")
    dense = random.uniform(-1, 1, (len(node), len(node))) + len(node) * np.eye(len(node))
    csr, b = sparse.csr_array(dense), random.normal(size=len(node))
    matrix = PETSc.Mat().createAIJ(csr.shape, csr=(csr.indptr, csr.indices, csr.data), comm=MPI.COMM_SELF)
    level = Level(matrix, 1, width, chains=chains)
    level.b.ravel()[:] = b
    level.forwards()
    level.residual()
    is_factored = (chain[:, None] == chain) & (np.abs(node[:, None] - node) <= 1)
    x = np.linalg.solve(dense * (is_factored | (chain[:, None] > chain)), b)
    assert level.x.ravel() == pytest.approx(x, abs=1e-7)
    assert level.r.ravel() == pytest.approx(b - dense @ x, abs=1e-6)
