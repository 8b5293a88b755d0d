"""The clusters of a lazy grid equal those of the loaded one, and of each cell's own series."""

import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof
from numpy.testing import assert_allclose, assert_array_equal

import sm_extremes as sme
from sm_extremes.series.declustering import lazy_peaks


def as_grid(values):
    days = pd.date_range("2001-01-01", periods=len(values))
    return xr.DataArray(values, {"time": days}, ("time", "y", "x")[: values.ndim], "level")


@pytest.mark.parametrize("dims", [(), ("y",), ("y", "x"), ("time",), ("time", "x")])
@pytest.mark.parametrize(
    ("minima", "dtype", "room"), [(False, "float32", 1500), (True, "float64", 5000)]
)
def test_against_the_loaded_grid(minima, dims, dtype, room, monkeypatch):
    monkeypatch.setattr(lazy_peaks, "_BLOCK_VALUES", room)
    monkeypatch.setattr(lazy_peaks, "_PATCH_BLOCKS", 3)
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1100, 7, 3)).round(1).astype(dtype)
    values[200:260, 1], values[:, 2, 2] = np.nan, np.nan
    grid, sign = as_grid(values), -1 if minima else 1
    threshold = sign * 1.1
    if dims:
        threshold = rng.choice([1.1, 1.3], [grid.sizes[dim] for dim in dims])
        threshold = xr.DataArray(sign * threshold, dims=dims)
    lazy = grid.chunk(time=(365, 1, 400, 334), y=(5, 2) if minima else (1, 1, 5), x=2 + minima)
    expected = sme.decluster(grid, threshold, 3, dim="time", minima=minima)
    inputs = [(lazy, threshold), *([(grid, threshold.chunk(500))] if dims else [])]
    for data, level in inputs:
        found = sme.decluster(data, level, 3, dim="time", minima=minima)
        assert found.peaks["peak"].chunks is not None
        results = dask.compute(found.peaks, found.years, found.options["share"], scheduler="sync")
        wanted = expected.peaks, expected.years, expected.options["share"]
        for one, other in zip(results, wanted, strict=True):
            xr.testing.assert_equal(one, other)


@pytest.mark.parametrize("shape", [(800,), (800, 2)])
def test_integers_and_a_cluster_that_spans_two_chunks(shape):
    values = np.zeros(shape, "int16")
    values[[398, 399, 400, 402, 700]] = np.reshape([5, 7, 9, 9, 6], (5, *[1] * (len(shape) - 1)))
    peak = sme.decluster(as_grid(values).chunk(time=400), 4, 2, dim="time").peaks["peak"]
    assert peak.dtype == peak.compute().dtype == float
    first = peak.to_numpy().reshape(-1, 800)[0]
    assert_array_equal(np.flatnonzero(first == first), [400, 700])
    assert_array_equal(first[[400, 700]], [9, 6])


def test_the_values_of_a_whole_record_are_never_held_together(monkeypatch):
    monkeypatch.setattr(lazy_peaks, "_BLOCK_VALUES", 2**16)
    values = dask.array.random.default_rng(0).standard_exponential((7300, 120), chunks=(365, 120))
    held = []

    def note(key, result, graph, state, worker):
        held.append(sum(map(sizeof, state["cache"].values())))

    with Callback(posttask=note):
        sme.decluster(as_grid(values), 5, dim="time").peaks["peak"].max("time").compute(
            scheduler="sync"
        )
    assert 0 < max(held) < values.nbytes / 3


def test_the_tasks_are_few_for_a_grid_that_is_chunked_by_month():
    values = dask.array.zeros((14610, 100, 200), chunks=(31, -1, -1), dtype="float32")
    peak = sme.decluster(as_grid(values), 5, dim="time").peaks["peak"]
    assert len(peak.data.dask) < 25 * values.npartitions
    assert np.prod(peak.data.chunksize) <= lazy_peaks._BLOCK_VALUES


@pytest.mark.filterwarnings("ignore::sm_extremes.ReliabilityWarning")
@pytest.mark.parametrize("dim", ["time", "y"])
def test_clusters_that_were_saved_without_their_counts(dim):
    values = np.random.default_rng(0).exponential(size=(4000, 2, 2))
    values[:900, 0] = np.nan
    storms = sme.decluster(as_grid(values), 3.5, 3, dim="time")
    watched, older = storms._watched, object.__new__(sme.Clusters)
    fields = {name: getattr(storms, name) for name in ("peaks", "years", "options")}
    older.__setstate__(fields | {"_rows": {"dim": "time", "observed": watched.observed}})
    found, expected = (
        each.model(sme.PoissonGP, dim=dim).interval(sme.risk.Quantile(0.9999), "wald").upper
        for each in (pickle.loads(pickle.dumps(storms)), older)
    )
    assert_allclose(found, expected, 1e-9, equal_nan=False)


def test_an_empty_grid_is_refused():
    with pytest.raises(ValueError, match="empty"):
        sme.decluster(as_grid(np.zeros((400, 0))).chunk(time=100), 5, dim="time")


def test_packed_values_are_judged_in_each_cell_alone():
    # Only the first cell is stored as integers with a scale, which moves 30.6 a little.
    rng = np.random.default_rng(0)
    packed = rng.integers(280, 330, 3000) * np.float32(0.1).astype(float)
    values = np.column_stack([packed, *(30 + rng.normal(size=(5, 3000)))])
    grid = as_grid(values)
    for data in (grid, grid.chunk(time=50, y=3)):
        found = sme.decluster(data, 30.6, 0, dim="time").peaks["peak"].count("time")
        assert found[0] == (packed > 30.65).sum() < (packed > 30.6).sum()
        assert_array_equal(found[1:], (values[:, 1:] > 30.6).sum(axis=0))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_threshold_that_single_precision_rounds_up(lazy):
    threshold = 4.123456789
    assert float(np.float32(threshold)) > threshold
    grid = as_grid(np.random.default_rng(0).standard_exponential((9000, 2), dtype="float32"))
    storms = sme.decluster(grid.chunk(time=5000) if lazy else grid, threshold, dim="time")
    alone = sme.decluster(grid[:, 1].to_series(), threshold).model(sme.PoissonGP).fit()
    assert_allclose(storms.model(sme.PoissonGP).params[1], alone.params, 1e-6)
