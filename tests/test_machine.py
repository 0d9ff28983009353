"""Threads, workers and the disk."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from concavereg import Curve


def test_threads_may_save_to_one_path(tmp_path):
    path, x = tmp_path / "curve.json", np.arange(500.0)
    curves = [Curve(x, level * x) for level in range(1, 9)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda curve: curve.save(path), curves * 20))
    assert Curve.load(path)(499.0) in [curve(499.0) for curve in curves]
    assert list(tmp_path.iterdir()) == [path]
