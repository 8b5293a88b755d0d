"""Give clusters that were saved in formats 1 to 3 their account of what was watched."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.inputs.containers.kinds import is_xarray
from sm_extremes.inputs.watched import Watched
from sm_extremes.series.declustering import cells, lazy_peaks, length
from sm_extremes.series.declustering.grid import WatchedCells
from sm_extremes.series.declustering.stations import account_of_series

# Lazy values of format 3 were saved as Dask graphs, which name their functions by these paths.
for _name, _module in {
    "grid_peaks": cells,
    "lazy_peaks": lazy_peaks,
    "record_length": length,
}.items():
    sys.modules[f"sm_extremes.series.{_name}"] = _module


def upgrade_clusters(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with ``_watched`` in place of the dict ``_rows``, which format 1 lacks."""
    fields = dict(fields)
    rows = fields.pop("_rows", None)
    if is_xarray(fields["peaks"]):
        watched: Any = _of_grid(fields, rows)
    elif rows is not None and "stations" in rows:
        # Each station was saved as clusters of its own, and has already been upgraded.
        accounts = [each._watched for each in rows["stations"].values()]
        watched = Watched.of_stations(accounts, fields["options"]["share"].index)
    else:
        watched = _of_series(fields, rows)
    return fields | {"_watched": watched}


def _of_grid(fields: dict[str, Any], rows: dict[str, Any]) -> WatchedCells:
    dim, observed = rows["dim"], rows["observed"]
    if "counts" in rows:
        values, peaks = rows["counts"]
    else:
        values, peaks = observed.sum(dim), fields["peaks"]["peak"].count(dim)
    amounts = {"years": fields["years"], "values": values, "peaks": peaks}
    amounts["exceedances"] = fields["options"]["share"] * values
    return WatchedCells(dim, observed, rows.get("step"), amounts)


def _of_series(fields: dict[str, Any], rows: dict[str, Any] | None) -> Watched:
    peaks, options = fields["peaks"], fields["options"]
    years = np.nan if fields["years"] is None else fields["years"]
    sizes = peaks["size"].to_numpy()
    if rows is None:
        # Without a share, a measure of one observation is of a peak.
        values = sizes.sum() / options["share"] if options.get("share") else sizes.sum()
        counts = {"values": values, "peaks": len(sizes), "exceedances": sizes.sum()}
        amounts = {"years": years} | counts
        level = {"threshold": np.ravel(options["threshold"])[:1]}
        return Watched(pd.DataFrame(level), pd.DataFrame([amounts]))
    size = len(rows["date"])
    thresholds = np.resize(rows["threshold"], size)
    stretches = pd.DataFrame({"date": rows["date"], "threshold": thresholds})
    if rows["covariates"] is not None:
        stretches = stretches.join(rows["covariates"])
    # Format 2 also kept the rows without a value.
    times = np.resize(rows["exposure"], size)
    kept = rows.get("observed", True) & (times > 0) & stretches["threshold"].notna().to_numpy()
    kept[rows["places"]] = True
    places = kept.cumsum()[rows["places"]] - 1
    stretches = stretches[kept].reset_index(drop=True)
    return account_of_series(stretches, np.maximum(times[kept], 1e-300), years, places, sizes)
