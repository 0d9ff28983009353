"""Threads, workers and the disk."""

import gc
import importlib
import io
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import concavereg
from concavereg import Curve, _jit
from concavereg.inference import parallel
from concavereg.inference.simulation import simulate

KERNEL = "from concavereg._jit import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
SOURCES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "inner": KERNEL.format("from .constants import STEP", "inner", "x + STEP"),
    "middle": KERNEL.format("from .inner import inner", "middle", "inner(x)"),
    "outer": KERNEL.format("from .middle import middle", "outer", "middle(x)"),
}


def test_threads_may_save_to_one_path(tmp_path):
    path, x = tmp_path / "curve.json", np.arange(500.0)
    curves = [Curve(x, level * x) for level in range(1, 9)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda curve: curve.save(path), curves * 20))
    assert Curve.load(path)(499.0) in [curve(499.0) for curve in curves]
    assert list(tmp_path.iterdir()) == [path]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Writes changes to a small package, imports it as a new process would, and calls a kernel."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "toy").mkdir()

    def run(**changes):
        for name, source in changes.items():
            (tmp_path / "toy" / f"{name}.py").write_text(source)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
            _jit._STAMPS.pop(name, None)
        _jit._source.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("toy.outer").outer
        return outer(10), "cached" if outer.stats.cache_hits else "compiled"

    return run


def test_a_change_to_a_called_kernel_or_a_constant_is_compiled(start):
    assert start(**SOURCES) == (11, "compiled")
    assert start() == (11, "cached")
    assert start(inner=SOURCES["inner"].replace("+", "-")) == (9, "compiled")
    assert start(constants="STEP = 3\n") == (7, "compiled")
    assert start() == (7, "cached")


def test_a_damaged_cache_is_replaced(start, tmp_path):
    start(**SOURCES)
    for damage in (lambda data: b"", lambda data: data[:900] + bytes(200) + data[1100:]):
        for path in tmp_path.rglob("*.nbc"):
            path.write_bytes(damage(path.read_bytes()))
        assert start() == (11, "compiled")
    assert start() == (11, "cached")


def test_a_full_disk_fails_nothing_and_leaves_no_stale_code(start, tmp_path, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    start(**SOURCES)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert start(constants="STEP = 2\n") == (12, "compiled")
    assert not list(tmp_path.rglob("*.tmp"))
    assert start() == (12, "compiled")


# Each edits numba's source as it is imported, as a new release might.
RELEASES = {
    "_nrt": {"numba.core.options": ("_nrt =", "_rt ="), "numba.core.cpu": ('"_nrt"', '"_rt"')},
    "_impl": {"numba.core.caching": ("self._impl", "self._inner")},
    "_cache_file": {"numba.core.caching": ("self._cache_file", "self._index")},
    "_finalize_final_module": {"numba.core.codegen": ("_finalize_final_module", "_finish")},
    "FunctionCache": {
        f"numba.{name}": ("FunctionCache", "KernelCache")
        for name in ("core.caching", "core.dispatcher", "core.ccallback", "np.ufunc.ufuncbuilder")
    },
}
UNDER_A_RELEASE = """
from importlib.machinery import SourceFileLoader as Loader

get_code = Loader.get_code

def edited(self, name):
    if name not in edits:
        return get_code(self, name)
    source = self.get_source(name).replace(*edits[name])
    return compile(source.replace("self._inner_class", "self._impl_class"), self.path, "exec")

Loader.get_code = edited
from concavereg import ShapeRegression

x = [[1.0], [2.0], [3.0], [4.0]]
print(ShapeRegression("increasing").fit(x, [1, 3, 2, 4]).predict(x).round(9).tolist())
"""


@pytest.mark.parametrize("name", RELEASES)
def test_a_fit_runs_without_a_private_part_of_numba(name, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", f"edits = {RELEASES[name]}{UNDER_A_RELEASE}"],
        env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "[1.0, 2.5, 2.5, 4.0]\n", done.stderr
    assert not list(tmp_path.rglob("*.nbi"))  # numba's own index, which can go stale
    assert any(tmp_path.rglob("*.nbc")) == (name in ("_nrt", "_finalize_final_module"))


def test_the_installed_numba_takes_every_option():
    assert all(map(_jit._is_option, ["_nrt", "forceinline", "fastmath"]))


def test_a_called_kernel_gets_no_machine_code_until_python_calls_it(start):
    start(**SOURCES)
    inner = sys.modules["toy.inner"].inner
    assert (len(inner.part.signatures), len(inner.signatures)) == (1, 0)
    assert inner(1) == 2


def test_a_constant_argument_gets_no_version_of_its_own(start):
    middle = KERNEL.format("from .inner import inner", "middle", "inner(1) * inner(2) + inner(x=x)")
    assert start(**{**SOURCES, "middle": middle}) == (17, "compiled")
    assert len(sys.modules["toy.inner"].inner.part.signatures) == 1


def test_a_called_kernel_may_recur_and_raise(start):
    inner = KERNEL.format("", "inner", "1 if x < 2 else x * inner(x - 1)")
    assert start(**{**SOURCES, "inner": inner}) == (3_628_800, "compiled")
    with pytest.raises(ValueError, match="negative dimensions"):
        start(inner=KERNEL.format("import numpy as np", "inner", "np.zeros(-x).size"))


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(start, collecting):
    try:
        (gc.enable if collecting else gc.disable)()
        start(**SOURCES)
        with pytest.raises(Exception, match="undefined"):
            start(inner=KERNEL.format("", "inner", "undefined"))
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


@pytest.mark.filterwarnings("ignore:::jupyter_client", "ignore:::jupyter_core")
def test_compiling_is_announced_once_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(Path(concavereg.__file__).parents[1]))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = "import concavereg; concavereg.ShapeRegression('increasing').fit([1, 2], [2, 1]);"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=300).execute()
    assert str(notebook.cells[0].outputs).count("compiling on first use") == 1


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(start, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    for changes in (SOURCES, {}):
        _jit._announce.cache_clear()
        start(**changes)
        assert screen.getvalue().count("compiling") == terminal


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_every_back_end_gives_the_same_results_and_the_workers_warnings(backend):
    def noisy(values):
        if len(values) == 3:
            warnings.warn("only three", RuntimeWarning, stacklevel=1)
        return values

    def draw(rng):
        return noisy(rng.random(3))

    data = {"g": [0] * 4 + [1] * 3, "x": [1, 2, 3, 4, 1, 2, 3], "y": [1, 3, 2, 4, 3, 1, 5]}
    with pytest.warns(RuntimeWarning, match="only three"):
        expected = simulate(draw, 60)
    filters = list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        with pytest.warns(RuntimeWarning, match="only three"):
            assert np.array_equal(simulate(draw, 60, n_jobs=2), expected)
        with pytest.warns(RuntimeWarning, match="only three"):
            fits = concavereg.fit_groups("y ~ increasing(noisy(x))", data, "g", n_jobs=2)
    assert fits[0].fittedvalues.tolist() == pytest.approx([1, 2.5, 2.5, 4])
    assert fits[1].fittedvalues.tolist() == pytest.approx([2, 2, 5])
    assert warnings.filters == filters


def test_the_threads_of_a_worker_keep_their_own_warnings_and_restore_its_filters():
    together = threading.Barrier(4)

    def task(number):
        with parallel._LISTENER.listen() as heard:
            together.wait()
            warnings.warn(f"task {number}", stacklevel=1)
        return [text for text, *_ in heard]

    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(task, range(4))) == [[f"task {number}"] for number in range(4)]
    assert (warnings.filters, warnings.showwarning) == before
