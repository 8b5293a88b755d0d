"""Tables for choosing a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import MOST_COLUMNS, in_range, number, refuse_rows, within_limit
from sm_extremes.batch.fit_many import fit_many
from sm_extremes.inference.target import Linear, Target
from sm_extremes.inputs.containers.decimals import snap
from sm_extremes.inputs.containers.kinds import is_xarray
from sm_extremes.inputs.rounding_edges import first_edges
from sm_extremes.models.gp import GP
from sm_extremes.risk.base import Measure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.series.declustering.clusters import Clusters
from sm_extremes.series.reading import RawSeries, read_values

# The default thresholds leave between these numbers of exceedances, and at most half the values.
_FEWEST_EXCEEDANCES, _MOST_EXCEEDANCES = 15, 1000


def peaks_of(clusters: Clusters) -> tuple[pd.Series, float]:
    """Return the peaks of clusters, and the threshold that they passed."""
    if is_xarray(clusters.peaks) or np.ndim(floor := clusters.options["threshold"]):
        raise ValueError("This needs one series, declustered at one threshold.")
    return clusters.peaks["peak"], floor


def read_thresholds(thresholds: ArrayLike, floor: float | None, sign: float) -> Array:
    """Return thresholds that were given, for values that are known only beyond ``floor``."""
    levels = np.atleast_1d(in_range("thresholds", thresholds))
    within_limit("The number of thresholds", len(levels), MOST_COLUMNS)
    if floor is not None and (sign * levels < sign * floor).any():
        raise ValueError(f"The peaks hold nothing short of their threshold, {floor:g}.")
    return levels


def between_readings(levels: Array, values: Array, resolution: float | None) -> Array:
    """Move each level to the lower edge of the first reading above it, if values are rounded."""
    if resolution is None:
        return levels
    width = number("resolution", resolution, 0)
    distinct, counts = np.unique(values, return_counts=True)
    readings, moved = np.repeat(distinct, np.minimum(counts, 2))[None], []
    for level in levels:
        edges = first_edges(readings, np.array([[level]]), np.array([[width]]))
        # Readings without a common grid have no steps to avoid.
        moved.append(level if np.ptp(edges) else edges[0, 0])
    return np.round(moved, 8 - int(np.log10(width)))


def with_weights(raw: RawSeries, freq_weights: Any) -> tuple[Array, Array]:
    """Return the values that were observed, and how often each was."""
    weights = np.ones(len(raw.values))
    if freq_weights is not None:
        weights = weights * raw.laid(freq_weights, "freq_weights")
    observed = ~np.isnan(raw.values)
    wrong = observed & ~(np.isfinite(weights) & (weights >= 0) & (weights == np.floor(weights)))
    refuse_rows(raw.index, wrong, "freq_weights is not a whole number of at least 0")
    observed &= weights > 0
    return raw.values[observed], weights[observed].astype(np.int64)


def _read(
    series: Any, thresholds: ArrayLike | None, sign: float, resolution: float | None, weights: Any
) -> tuple[Array, Array, Array]:
    """Return the values, their weights and the thresholds, all in order of rising severity."""
    floor = None
    if isinstance(series, Clusters):
        if series.options["minima"] != (sign < 0):
            raise ValueError(f"These clusters need minima={series.options['minima']}.")
        series, floor = peaks_of(series)
    values, weights = with_weights(read_values(series), weights)
    order = (sign * values).argsort()
    values, weights, total = sign * values[order], weights[order], weights.sum()
    if thresholds is not None:
        levels = sign * read_thresholds(thresholds, floor, sign)
    elif total < 2 * _FEWEST_EXCEEDANCES:
        raise ValueError(f"With only {total} values, give thresholds= yourself.")
    else:
        counts = np.array([min(total // 2, _MOST_EXCEEDANCES), _FEWEST_EXCEEDANCES])
        low, high = values[weights.cumsum().searchsorted(total - counts)]
        levels = np.linspace(low, high, 20)
    readings = values.repeat(np.minimum(weights, 2))
    return sign * values, weights, sign * np.unique(between_readings(levels, readings, resolution))


def mean_residual_life(
    series: Any,
    thresholds: ArrayLike | None = None,
    alpha: float = 0.05,
    *,
    minima: bool = False,
    resolution: float | None = None,
    freq_weights: Any = None,
) -> pd.DataFrame:
    r"""Return the mean excess over each of several thresholds.

    Where a GP holds, :math:`E(Y - u \mid Y > u)` is linear in :math:`u`, with slope
    :math:`\xi / (1 - \xi)`.

    Parameters
    ----------
    series : array_like or Clusters
        Roughly independent values, such as cluster peaks. NaN is a gap.
    thresholds : array_like, optional
        By default twenty, the highest of which leaves 15 exceedances.
    alpha : float
        One less the confidence level: 0.05 gives 95% limits.
    minima : bool
        Whether to work on the lower tail. Levels stay in the units of the data.
    resolution : float, optional
        The width to which the values are rounded. Each threshold then moves to an
        edge between two readings.
    freq_weights : array_like, optional
        How many times each value occurred.

    Returns
    -------
    DataFrame
        By threshold: ``n_exceedances``, ``mean_excess``, and Student's limits
        ``lower`` and ``upper``, which are NaN with too few exceedances. See
        ``graphics.plot_mean_residual_life``.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.mean_residual_life([1, 2, 4, 8], [0, 3])["mean_excess"].tolist()
    [3.75, 3.0]
    """
    sign, alpha = -1.0 if minima else 1.0, number("alpha", alpha, 0, 1)
    values, weights, levels = _read(series, thresholds, sign, resolution, freq_weights)
    rows = []
    for level in levels:
        excess = sign * (snap(values, np.array(level)) - level)
        excess, repeats = excess[excess > 0], weights[excess > 0]
        count, mean, half = repeats.sum(), np.nan, np.nan
        if count > 0:
            mean = repeats @ excess / count
        if count > 1:
            error = np.sqrt(repeats @ (excess - mean) ** 2 / (count - 1) / count)
            half = stats.t.isf(alpha / 2, count - 1) * error
        rows.append((count, mean, mean - half, mean + half))
    columns = ["n_exceedances", "mean_excess", "lower", "upper"]
    return pd.DataFrame(rows, pd.Index(levels, name="threshold"), columns)


class _ModifiedScale(Measure):
    """``scale - shape * threshold``, which is the same at every valid threshold."""

    _subject = "parameter"

    def _bind(self, context: Context) -> Target:
        assert context.rates.threshold is not None
        jacobian = context.coordinates.affine[1]
        weights = jacobian[:, 0] - context.sign * context.rates.threshold[:, None] * jacobian[:, 1]
        length = np.linalg.norm(weights, axis=1)
        return Linear(weights / length[:, None], unit=length)


def _simultaneous_quantile(counts: Array, alpha: float, rng: RandomState) -> float:
    """Return the quantile of the largest of the nested estimates' standardised errors.

    The covariance of two estimates is the variance of the one from more data, so
    they behave as a Brownian motion observed at the times 1 / count.
    """
    times = np.unique(1 / counts)
    steps = np.random.default_rng(rng).normal(size=(40_000, len(times)))
    motion = (steps * np.sqrt(np.diff(times, prepend=0))).cumsum(axis=1)
    return float(np.quantile(np.abs(motion / np.sqrt(times)).max(axis=1, initial=0), 1 - alpha))


def threshold_stability(
    series: Any,
    thresholds: ArrayLike | None = None,
    alpha: float = 0.05,
    *,
    minima: bool = False,
    rng: RandomState = 0,
    resolution: float | None = None,
    freq_weights: Any = None,
) -> pd.DataFrame:
    r"""Fit a GP above each of several thresholds.

    Where a GP holds, the shape :math:`\xi` and the modified scale
    :math:`\sigma - \xi u` do not change with the threshold :math:`u`. A threshold
    at which the fit fails is flagged, and the others go on.

    Parameters
    ----------
    series, thresholds, alpha, minima, resolution, freq_weights
        As in :func:`mean_residual_life`.
    rng : int or Generator
        For the simulation that sizes the simultaneous band.

    Returns
    -------
    DataFrame
        By threshold: ``n_exceedances``, the fit's ``status``, and ``shape`` and
        ``modified_scale``, each with profile limits (``_lower``, ``_upper``).
        ``band_lower`` and ``band_upper`` cover the shape at all thresholds at
        once, by the joint normal law of the estimates (Wadsworth, 2016). See
        ``graphics.plot_threshold_stability``.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> values = np.random.default_rng(0).exponential(size=5000)
    >>> sme.threshold_stability(values, [1, 2, 3])["status"].tolist()
    ['ok', 'ok', 'ok']
    """
    sign = -1.0 if minima else 1.0
    values, weights, levels = _read(series, thresholds, sign, resolution, freq_weights)
    used = slice(-max((sign * values > sign * levels[0]).sum(), 1), None)
    data = np.broadcast_to(values[used], (len(levels), len(values[used])))
    options: dict[str, Any] = {"minima": minima, "resolution": resolution}
    if freq_weights is not None:
        options["freq_weights"] = weights[None, used]
    fits = fit_many(GP, data, threshold=levels, **options)
    table = {"n_exceedances": fits.nobs, "status": fits.status}
    for name, measure in (("shape", "shape"), ("modified_scale", _ModifiedScale())):
        found = fits.interval(measure, "profile", alpha)
        table |= {name: found.estimate, f"{name}_lower": found.lower, f"{name}_upper": found.upper}
    half = _simultaneous_quantile(fits.nobs[fits.status == "ok"], alpha, rng) * fits.bse[:, 1]
    table |= {"band_lower": table["shape"] - half, "band_upper": table["shape"] + half}
    return pd.DataFrame(table, pd.Index(levels, name="threshold"))
