"""Run independent pieces of work in order, in this process or in a pool."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numpy as np

T = TypeVar("T")


def worker_count(n_jobs: Any) -> int:
    """Return the number of workers that joblib's ``n_jobs`` stands for."""
    if n_jobs is None:
        return int(joblib.effective_n_jobs(None))
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a nonzero integer (-1 for all cores), not {n_jobs!r}.")
    return 1 if n_jobs == 1 else int(joblib.effective_n_jobs(n_jobs))


def in_order(work: Callable[..., T], pieces: Iterable[tuple[Any, ...]], n_jobs: int) -> Iterator[T]:
    """Yield ``work(*piece)`` for each piece; with one job, no pool is started."""
    if worker_count(n_jobs) == 1:
        return (_run(work, piece) for piece in pieces)
    tasks = (joblib.delayed(_run)(work, piece) for piece in pieces)
    if joblib.parallel.get_active_backend()[0].supports_return_generator:
        return joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None, batch_size=1)(tasks)
    return _in_rounds(tasks, n_jobs)


def _in_rounds(tasks: Iterator[Any], n_jobs: int) -> Iterator[Any]:
    """Run a few tasks at a time, on a backend that returns only whole lists."""
    with joblib.Parallel(n_jobs, max_nbytes=None, batch_size=1) as pool:
        while some := list(islice(tasks, 4 * worker_count(n_jobs))):
            yield from pool(some)


def _run(work: Callable[..., T], piece: tuple[Any, ...]) -> T:
    # Once it has freed a block this large, glibc keeps its heap between sweeps instead
    # of faulting the pages in again. The block is never touched, so it costs nothing.
    np.empty(30_000_000, np.uint8)
    return work(*piece)
