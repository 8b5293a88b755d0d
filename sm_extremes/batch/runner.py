"""Apply work to every series of a grid, chunk by chunk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee
from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes._parallel import in_order, worker_count
from sm_extremes._progress import progress_bar
from sm_extremes.batch.lazy import map_series
from sm_extremes.inputs.containers.chunks import Chunk, Key, SeriesVariables

Work = Callable[[Chunk], Array]

# Enough series to hide the cost of a Python step, and few enough to bound memory.
_MOST_SERIES, _MOST_VALUES = 4096, 2**20
# Slow work goes in chunks of at most so many answers, so that its progress bar moves.
_MOST_IF_SLOW = 96


@dataclass(frozen=True)
class Runner:
    """How to divide the work."""

    n_jobs: int = 1
    progress: bool | None = False
    chunk_size: int | None = None
    slow: bool = False

    def apply(self, work: Work, shape: tuple[int, ...], stack: SeriesVariables) -> Any:
        """Return the work's result, of the given shape for each series; lazy if any input is."""
        if not stack.lazy:
            return self._compute(work, shape, stack)
        # Dask's scheduler does the work of the pool and of the progress bar.
        alone = replace(self, n_jobs=1, progress=False)
        run = partial(alone.run, work, shape, list(stack.variables))
        return map_series(run, list(stack.variables.values()), shape)

    def run(self, work: Work, shape: tuple[int, ...], keys: list[Key], *blocks: Array) -> Array:
        """Return the result for one block of each lazy variable."""
        grid = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
        variables = dict(zip(keys, blocks, strict=True))
        return self._compute(work, shape, SeriesVariables(variables, grid))

    def _compute(self, work: Work, shape: tuple[int, ...], stack: SeriesVariables) -> Array:
        """Return the result now. The input is never copied whole, whatever its memory order."""
        places, wanted = tee(self._chunks(stack, math.prod(shape[:-1])))
        pieces = ((stack.select(series),) for series in wanted)
        result = np.empty((stack.count, *shape))
        with progress_bar(stack.count, "series", self.progress) as bar:
            for series, part in zip(places, in_order(work, pieces, self.n_jobs), strict=True):
                result[series] = part
                bar.update(len(part))
        return result.reshape((*stack.shape, *shape))

    def _chunks(self, stack: SeriesVariables, answers: int) -> Iterator[Array]:
        """Yield the series of each chunk: equal chunks, the same number for each worker."""
        workers = worker_count(self.n_jobs)
        most = _MOST_IF_SLOW if self.slow else _MOST_SERIES
        for series, rows in stack.by_length():
            count, values = len(series), rows * stack.width * answers
            size = max(min(most // answers, _MOST_VALUES // values), 1)
            n_chunks = workers * math.ceil(count / size / workers)
            size = self.chunk_size or math.ceil(count / n_chunks)
            for begin in range(0, count, size):
                yield np.asarray(series[begin : begin + size])
