"""Bring a batch that was saved in format 1 up to format 2."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_extremes.inputs.containers.arrays import many_series
from sm_extremes.inputs.containers.kinds import is_pandas, is_xarray


def upgrade_batch(saved: dict[str, Any], wide: bool) -> dict[str, Any]:
    """Return the format 2 form, with inputs that mean what they meant when it was fitted.

    Format 1 matched by position all but a threshold or years in the data's own container.
    """
    data, arguments, fits = saved["data"], dict(saved["arguments"]), saved["fits"]
    if not (is_pandas(data) or is_xarray(data) or isinstance(data, np.ndarray)):
        data = np.asarray(data, dtype=float)
    grid = many_series(data, arguments["axis"], arguments["dim"], wide).grid
    for name in ("exog", "exog_scale", "exog_shape"):
        if is_pandas(design := arguments[name]):
            labels = grid.rows[0].labels
            index = pd.RangeIndex(len(design)) if labels is None else labels
            arguments[name] = design.set_axis(index)
    for name in ("threshold", "years"):
        value = arguments[name]
        if (is_pandas(value) and not is_pandas(data)) or (is_xarray(value) and not is_xarray(data)):
            arguments[name] = np.asarray(value)
    fits = fits.data if is_xarray(fits) else fits
    return saved | {"data": data, "arguments": arguments, "namespace": {}, "fits": fits}
