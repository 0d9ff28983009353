"""``concavereg compile`` fills the cache."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import concavereg
from concavereg._jit import cache_folder
from concavereg._jit.lean import Kernel
from concavereg.cli import main

PACKAGE = Path(concavereg.__file__).parent


def kernels_by_name():
    modules = [each.name for each in pkgutil.walk_packages([str(PACKAGE)], "concavereg.")]
    return {
        f"{module}.{name}": value
        for module in modules
        if module != "concavereg.__main__"
        for name, value in vars(importlib.import_module(module)).items()
        if isinstance(value, Kernel) and value.__module__ == module
    }


def with_callees(kernel):
    function = kernel.py_func
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    called = [each for each in named if isinstance(each, Kernel) and each is not kernel]
    return {kernel}.union(*map(with_callees, called))


def test_it_reaches_every_kernel(tmp_path):
    """In a new process, where no other test has used one."""
    code = (
        "from tests.cli.test_compile import *; assert main(['compile']) == 0; "
        "kernels = kernels_by_name(); "
        "used = set().union(*(with_callees(k) for k in kernels.values() if k.signatures)); "
        "print([name for name, kernel in kernels.items() if kernel not in used])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": str(PACKAGE.parent)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-2:] == [f"The compiled code is under {cache_folder()}", "[]"]
    assert not done.stderr
    assert any(cache_folder().rglob("pang._follow*.nbc"))
    assert not list(tmp_path.iterdir())


def test_the_folder_is_the_chosen_one_or_the_package(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert cache_folder() == tmp_path
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert cache_folder() == PACKAGE


def test_it_refuses_when_nothing_can_be_kept(monkeypatch, capsys):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert main(["compile"]) == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_it_takes_no_arguments():
    with pytest.raises(SystemExit, match="2"):
        main(["compile", "data.csv"])
