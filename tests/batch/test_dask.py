"""From a Zarr store to a saved map of limits, on a real local cluster."""

import os
import signal
import time

import dask
import numpy as np
import pytest
import xarray as xr
from cases import gev_sample, ignoring, values
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import sm_extremes as sme

LEVEL = sme.risk.ReturnLevel(100)
ZARR = {"consolidated": False, "zarr_format": 2}


@pytest.fixture
def store(tmp_path):
    cube = gev_sample(0.05, (50, 24, 50), 0)
    cube[:, 0, 0] = np.nan
    array = xr.DataArray(cube, {"lat": np.arange(24.0)}, ("year", "lat", "lon"), "rain")
    array.chunk({"year": 25, "lat": 1}).to_dataset().to_zarr(tmp_path / "in.zarr", **ZARR)
    return xr.open_zarr(tmp_path / "in.zarr", consolidated=False)["rain"]


def test_nothing_is_computed_early(store):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        fits = sme.fit_many(sme.GP, store, dim="year", threshold=store.mean("year"), years=50)
        assert all(a.chunks for a in (fits.params, fits.status, fits.interval(LEVEL).upper))
        with pytest.raises(ValueError, match="years="):
            sme.fit_many(sme.GP, store, dim="year", threshold=9).interval(LEVEL)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_a_lost_worker_does_not_change_the_map(store, tmp_path):
    limits = sme.fit_many(sme.GEV, store, dim="year").interval(LEVEL, "tem").to_dataset()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster) as client,
    ):
        victim, pid = next(iter(client.run(os.getpid).items()))
        job = client.compute(limits.to_zarr(tmp_path / "out.zarr", compute=False, **ZARR))
        deadline = time.monotonic() + 60
        while not any("run" in str(key) for key in client.has_what()[victim]):
            assert time.monotonic() < deadline
            time.sleep(0.005)
        assert not job.done()
        assert pid != os.getpid()
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        job.result(timeout=120)
        assert victim not in client.nthreads()
    saved = xr.open_zarr(tmp_path / "out.zarr", consolidated=False).compute(scheduler="sync")
    with ignoring(sme.FitWarning):
        expected = sme.fit_many(sme.GEV, store.to_numpy(), axis=0).interval(LEVEL, "tem")
    assert_allclose([saved["estimate"], saved["lower"], saved["upper"]], values(expected), 1e-7)
    assert_array_equal(saved["status"], expected.status)
    assert (saved["status"][0, 0], saved["lat"][-1]) == ("empty", 23)
