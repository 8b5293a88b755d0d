"""Clusters of exceedances: their peaks, and measures of their strength."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import number, one_of, whole_number
from sm_extremes.inputs.columns import as_numbers
from sm_extremes.inputs.plain import Portable
from sm_extremes.inputs.precision import snap
from sm_extremes.inputs.sources import series_grid
from sm_extremes.inputs.timeline import Timeline, read_timeline


@dataclass(frozen=True, eq=False)
class Clusters(Portable):
    """The clusters of a series, from :func:`decluster`.

    Attributes
    ----------
    peaks : DataFrame
        Each cluster's ``peak``, its ``date`` and ``threshold``, the ``start`` and
        ``end`` of the cluster, and its ``size`` in exceedances.
    years : float or None
        The years of actual observation, gaps left out.
    options : dict
        The ``threshold``, ``years`` and ``minima`` to pass on to a model.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.decluster([0, 5, 6, 0, 0, 7, 0, 8], 4, run=2).peaks["peak"].tolist()
    [6.0, 8.0]
    """

    peaks: pd.DataFrame
    years: float | None
    options: dict[str, Any]


def _exceedances(
    series: Any, threshold: Any, step: Any, minima: bool
) -> tuple[Timeline, Array, Array]:
    """Return the timeline, its thresholds and the positions of its exceedances."""
    line = read_timeline(series, step, minima)
    levels = as_numbers(series_grid(series).place(threshold, "threshold", "row"), "threshold")
    levels = np.broadcast_to(levels, len(series))[line.source]
    line.values[np.isnan(levels)] = np.nan
    oriented = -levels if minima else levels
    beyond = np.flatnonzero(snap(line.values, oriented) > oriented)
    if not len(beyond):
        raise ValueError("There are no exceedances of the threshold.")
    return line, levels, beyond


def _starts(line: Timeline, beyond: Array, run: Any) -> Array:
    """Return whether each exceedance begins a cluster."""
    return np.append(True, np.diff(line.ticks[beyond]) > line.span("run", run))


def decluster(
    series: Any,
    threshold: Any,
    run: Any = 1,
    *,
    obs_per_year: float | None = None,
    step: Any = None,
    minima: bool = False,
) -> Clusters:
    """Return the peak of each cluster of exceedances, by the method of runs.

    Two successive exceedances belong to one cluster if they are at most ``run``
    apart. Time passes during a gap as it does below the threshold.

    Parameters
    ----------
    series : Series or array_like
        Indexed by dates in any order, or else taken as evenly spaced.
    threshold : float or array_like
        Exceedances are strictly above it.
    run : int, str or Timedelta
        A number of steps, or a duration such as "3D". With 0, every exceedance is
        a cluster.
    obs_per_year : float, optional
        Gives the years of observation for a series without dates.
    step : str or Timedelta, optional
        The time between values; by default, the commonest.
    minima : bool
        Take the troughs below the threshold instead.

    Returns
    -------
    Clusters

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import sm_extremes as sme
    >>> days = pd.date_range("1980-01-01", "2019-12-31")
    >>> rain = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
    >>> storms = sme.decluster(rain, threshold=5, run="2D")
    >>> sme.GP.from_formula("peak ~ 1", storms.peaks, **storms.options).years
    40.0
    """
    line, levels, beyond = _exceedances(series, threshold, step, minima)
    starts = _starts(line, beyond, run)
    cluster, first = starts.cumsum() - 1, np.flatnonzero(starts)
    peak = beyond[np.lexsort((-line.values[beyond], cluster))[first]]
    stamps = line.stamps
    peaks = pd.DataFrame(
        {
            "date": stamps[peak],
            "peak": line.values[peak] * (-1 if minima else 1),
            "threshold": levels[peak],
            "start": stamps[beyond[first]],
            "end": stamps[beyond[np.append(first[1:], len(beyond)) - 1]],
            "size": np.bincount(cluster),
        }
    )
    years = line.years
    if obs_per_year is not None:
        years = float(line.observed.sum() / number("obs_per_year", obs_per_year, 0))
    level = float(levels[0]) if np.ndim(threshold) == 0 else levels[peak]
    return Clusters(peaks, years, {"threshold": level, "years": years, "minima": minima})


def extremal_index(
    series: Any,
    threshold: Any,
    method: str = "intervals",
    *,
    run: Any = None,
    step: Any = None,
    minima: bool = False,
) -> float:
    r"""Estimate the extremal index, the reciprocal of the mean size of a cluster.

    With :math:`T_i` the numbers of observed steps between exceedances, the
    intervals estimator of Ferro and Segers (2003) is

    .. math::

        \min\left[1, \frac{2 \, \overline{(T - 1)}^2}{\overline{(T - 1)(T - 2)}}\right].

    The runs estimator is the number of clusters over the number of exceedances.

    Parameters
    ----------
    series, threshold, step, minima
        As in :func:`decluster`.
    method : {"intervals", "runs"}
    run : int, str or Timedelta, optional
        For "runs"; one step by default.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> noise = np.random.default_rng(0).random(20_000)
    >>> round(sme.extremal_index(np.maximum(noise[1:], noise[:-1]), 0.99), 1)
    0.5
    """
    line, _, beyond = _exceedances(series, threshold, step, minima)
    if one_of("method", method, ("intervals", "runs")) == "runs":
        return float(_starts(line, beyond, 1 if run is None else run).mean())
    if run is not None:
        raise ValueError("run belongs to method='runs'.")
    if len(beyond) < 2:
        raise ValueError("The intervals estimator needs at least two exceedances.")
    times = np.diff(line.observed.cumsum()[beyond]).astype(float)
    if times.max() <= 2:
        return float(min(1, 2 * times.mean() ** 2 / (times**2).mean()))
    return float(min(1, 2 * (times - 1).mean() ** 2 / ((times - 1) * (times - 2)).mean()))


def extremogram(
    series: Any,
    threshold: Any,
    max_lag: int = 20,
    *,
    alpha: float = 0.05,
    n_permutations: int = 999,
    rng: RandomState = None,
    step: Any = None,
    minima: bool = False,
) -> pd.DataFrame:
    r"""Estimate :math:`P(Y_{t+h} > u \mid Y_t > u)` at each lag :math:`h`.

    Only pairs of observed values count. The band holds, at each lag on its own,
    for a series in random order.

    Parameters
    ----------
    series, threshold, step, minima
        As in :func:`decluster`.
    max_lag : int
        In steps.
    alpha : float
    n_permutations : int
    rng : int or Generator, optional

    Returns
    -------
    DataFrame
        ``extremogram``, ``lower`` and ``upper``, indexed by lag. See
        ``graphics.plot_extremogram``.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> noise = np.random.default_rng(0).random(20_000)
    >>> table = sme.extremogram(np.maximum(noise[1:], noise[:-1]), 0.99, 2, rng=0)
    >>> table["extremogram"].round(1).tolist()
    [0.5, 0.0]
    """
    line, _, beyond = _exceedances(series, threshold, step, minima)
    lags = np.arange(1, whole_number("max_lag", max_lag) + 1)
    alpha, generator = number("alpha", alpha, 0, 1), np.random.default_rng(rng)
    # A gap longer than every lag is shortened, so that memory follows the data.
    steps = np.diff(np.rint((line.ticks - line.ticks[0]) / line.step), prepend=0)
    slots = np.minimum(steps, max_lag + 1).astype(int).cumsum()
    observed = np.zeros(slots[-1] + max_lag + 1, bool)
    observed[slots[line.observed]] = True

    def estimate(events: Array) -> Array:
        exceeds, later = np.zeros_like(observed), events[:, None] + lags
        exceeds[events] = True
        pairs = observed[later].sum(axis=0)
        return exceeds[later].sum(axis=0) / np.where(pairs > 0, pairs, np.nan)

    events, places = np.unique(slots[beyond]), np.flatnonzero(observed)
    shuffled = [
        estimate(generator.choice(places, len(events), replace=False))
        for _ in range(whole_number("n_permutations", n_permutations))
    ]
    # A shuffle without any pair at some lag has no joint exceedance there either.
    lower, upper = np.quantile(np.nan_to_num(shuffled), [alpha / 2, 1 - alpha / 2], axis=0)
    columns = {"extremogram": estimate(events), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(lags, name="lag"))
