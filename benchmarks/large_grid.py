"""Take a Zarr store that is larger than the workers' memory to a saved map.

Run ``python benchmarks/large_grid.py [maxima] [clusters] [process]``. It writes
about 5 GB to a temporary folder.
"""

from __future__ import annotations

import itertools
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import dask.array as da
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import sm_extremes as sme

WORKERS = 2
ZARR: dict[str, Any] = {"zarr_format": 2, "consolidated": False}
LEVEL = sme.risk.ReturnLevel(50)


def write_store(path: Path, rows: int) -> float:
    """Write 40 years of daily values for ``rows`` by 200 cells, a year to a chunk."""
    days = xr.date_range("1981", "2021", inclusive="left", calendar="noleap", use_cftime=True)
    values = da.random.default_rng(0).standard_exponential(
        (len(days), rows, 200), chunks=(365, 40, 200)
    )
    grid = xr.DataArray(values.astype("float32"), {"time": days}, ("time", "y", "x"), "pr")
    grid.to_zarr(path, encoding={"pr": {"compressors": None}}, **ZARR)
    return grid.nbytes


def by_maxima(grid: xr.DataArray) -> sme.BatchResults:
    """Fit a GEV to each cell's annual maxima."""
    return sme.fit_many(sme.GEV, sme.block_maxima(grid, dim="time"), dim="year")


def by_clusters(grid: xr.DataArray) -> sme.BatchResults:
    """Fit a GP to each cell's peaks, of which there are about two a year."""
    return sme.decluster(grid, 5.2, run="3D", dim="time").model(sme.GP)


def by_process(grid: xr.DataArray) -> sme.BatchResults:
    """Fit the rate of those peaks as well, for which every observed day is a row."""
    return sme.decluster(grid, 5.2, run="3D", dim="time").model(sme.PoissonGP)


# Each with its workers' memory limit.
ROUTES = {
    "maxima": (by_maxima, 600e6),
    "clusters": (by_clusters, 600e6),
    "process": (by_process, 1000e6),
}


def measure(client: Client, route: str, store: Path, output: Path) -> tuple[float, float]:
    """Return the seconds to a saved map, and the most memory that a worker used."""
    workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            peak[0] = max(peak[0], *(worker.memory_info().rss for worker in workers))

    threading.Thread(target=watch).start()
    begin = time.perf_counter()
    try:
        fits = ROUTES[route][0](xr.open_zarr(store, consolidated=False)["pr"])
        fits.interval(LEVEL, "tem").to_dataset().to_zarr(output, **ZARR)
    finally:
        done.set()
    return time.perf_counter() - begin, peak[0]


def main() -> None:
    """Print a table for a grid, and for one with ten times the cells."""
    print("| Route | Cells | Data (GB) | Seconds | Largest worker (MB) | Cells with limits |")
    print("|---|---|---|---|---|---|")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    for route, rows in itertools.product(sys.argv[1:] or ROUTES, (40, 400)):
        with (
            tempfile.TemporaryDirectory() as folder,
            LocalCluster(n_workers=WORKERS, memory_limit=ROUTES[route][1], **local) as cluster,
            Client(cluster) as client,
        ):
            store, output = Path(folder) / "daily.zarr", Path(folder) / "map.zarr"
            size = write_store(store, rows)
            taken, peak = measure(client, route, store, output)
            found = (xr.open_zarr(output, consolidated=False)["status"] == "ok").sum().compute()
            figures = f"{size / 1e9:.2f} | {taken:.1f} | {peak / 1e6:.0f} | {int(found):,}"
            print(f"| {route} | {rows * 200:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
