"""Repeatable Monte Carlo, in parallel, with a progress bar when it runs long."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from .._typing import Floats
from .parallel import in_parallel

T = TypeVar("T")

MOST_DRAWS = 10_000_000
_BATCH = 25  # draws that share one stream of random numbers
_QUIET_SECONDS = 2.0


def with_progress(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """``items``, with a bar on standard error once they have taken two seconds."""
    yield from tqdm(items, description, total, leave=False, mininterval=1.0, delay=_QUIET_SECONDS)


def simulate(
    draw: Callable[[np.random.Generator], Any],
    n_draws: int,
    random_state: Any = 0,
    n_jobs: int | None = None,
    description: str = "simulating",
) -> Floats:
    """Stack ``n_draws`` results of ``draw(rng)``. They do not depend on ``n_jobs``.

    ``random_state`` is a seed, a NumPy generator, or None for fresh draws.
    """
    n_draws = require_draws(n_draws)
    sizes = [min(_BATCH, n_draws - start) for start in range(0, n_draws, _BATCH)]
    streams = seed_sequence(random_state).spawn(len(sizes))
    batches = in_parallel(partial(_run_batch, draw), zip(sizes, streams, strict=True), n_jobs)
    results = (result for batch in batches for result in batch)
    return np.array(list(with_progress(results, n_draws, description)), dtype=float)


def require_draws(n_draws: Any) -> int:
    """``n_draws`` as an integer from 1 to ``MOST_DRAWS``."""
    if not isinstance(n_draws, Integral) or int(n_draws) < 1:
        raise ValueError(f"n_draws must be a whole number, at least 1; got {n_draws!r}.")
    if int(n_draws) > MOST_DRAWS:
        raise ValueError(
            f"n_draws can be at most {MOST_DRAWS:,}; got {int(n_draws):,}. Use fewer: 100,000 "
            "give a p-value near 0.05 with a standard error of 0.0007."
        )
    return int(n_draws)


def _run_batch(
    draw: Callable[[np.random.Generator], Any], batch: tuple[int, np.random.SeedSequence]
) -> list[Any]:
    size, stream = batch
    rng = np.random.default_rng(stream)
    return [draw(rng) for _ in range(size)]


def seed_sequence(random_state: Any) -> np.random.SeedSequence:
    if isinstance(random_state, (np.random.Generator, np.random.RandomState)):
        return np.random.SeedSequence(int.from_bytes(random_state.bytes(16), "little"))
    if random_state is None or (isinstance(random_state, Integral) and int(random_state) >= 0):
        return np.random.SeedSequence(None if random_state is None else int(random_state))
    raise ValueError(
        "random_state must be a whole number that is not negative, a NumPy generator or None; "
        f"got {random_state!r}."
    )
