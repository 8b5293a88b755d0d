"""Apply a job to every series of an array, chunk by chunk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._parallel import in_order, worker_count
from sm_extremes._progress import progress_bar
from sm_extremes.batch.job import Chunk

# Enough series to hide the cost of a Python step, and few enough to bound memory.
_MOST_SERIES, _MOST_VALUES = 8192, 2**21


@dataclass(frozen=True)
class Runner:
    """How to divide the work; ``core`` is the number of axes that make one series."""

    core: int
    n_jobs: int = 1
    progress: bool | None = False
    chunk_size: int | None = None

    def run(
        self,
        work: Callable[..., Array],
        result_shape: tuple[int, ...],
        values: Array,
        threshold: Array,
        years: Array,
        *fits: Array,
    ) -> Array:
        """Return ``work(chunk, *fits)`` for all series, in the shape of the grid.

        The input is never copied whole, whatever its type or memory order.
        """
        grid = values.shape[: values.ndim - self.core]
        count, workers = math.prod(grid), worker_count(self.n_jobs)
        width = math.prod(values.shape[len(grid) :]) * math.prod(result_shape[:-1])
        size = self.chunk_size or max(
            min(_MOST_SERIES // math.prod(result_shape[:-1]), _MOST_VALUES // max(width, 1)), 1
        )
        if self.chunk_size is None:
            # Equal chunks, the same number for each worker.
            size = max(math.ceil(count / (workers * max(math.ceil(count / size / workers), 1))), 1)
        arrays = [values, np.broadcast_to(threshold, grid), np.broadcast_to(years, grid), *fits]
        starts = range(0, count, size)

        def pieces() -> Iterator[tuple[Any, ...]]:
            for begin in starts:
                flat = np.arange(begin, min(begin + size, count))
                parts = [array[np.unravel_index(flat, grid) if grid else None] for array in arrays]
                yield Chunk(*parts[:3]), *parts[3:]

        result = np.empty((count, *result_shape))
        with progress_bar(count, "series", self.progress) as bar:
            for begin, part in zip(starts, in_order(work, pieces(), self.n_jobs), strict=True):
                result[begin : begin + len(part)] = part
                bar.update(len(part))
        return result.reshape(*grid, *result_shape)
