"""Measures of how strongly the exceedances of a series cluster."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from sm_extremes._arrays import Array, Mask, RandomState
from sm_extremes._validation import (
    MOST_LAGS,
    MOST_VALUES,
    number,
    one_of,
    replicates,
    whole_number,
    within_limit,
)
from sm_extremes.results.interval import Interval
from sm_extremes.series.declustering.runs import read_exceedances, run_starts

_FEWEST_CLUSTERS = 5


def extremal_index(
    series: Any,
    threshold: Any,
    method: Literal["intervals", "runs"] = "intervals",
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
        The estimator: that of Ferro and Segers, or the number of clusters over that of
        exceedances.
    run : int, str or Timedelta, optional
        For "runs"; one step by default.

    Returns
    -------
    float

    See Also
    --------
    decluster : Keep one peak from each cluster.

    References
    ----------
    Ferro and Segers (2003), Journal of the Royal Statistical Society B 65, 545-556.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> noise = np.random.default_rng(0).random(20_000)
    >>> round(sme.extremal_index(np.maximum(noise[1:], noise[:-1]), 0.99), 1)
    0.5
    """
    return min(_estimate(series, threshold, method, run, step, minima)[0], 1.0)


def _estimate(
    series: Any, threshold: Any, method: str, run: Any, step: Any, minima: bool
) -> tuple[float, Mask]:
    """Return the index before it is capped at 1, and which exceedances begin a cluster."""
    found = read_exceedances(series, threshold, step, minima).required()
    if one_of("method", method, ("intervals", "runs")) == "runs":
        starts = run_starts(found.line, found.beyond, 1 if run is None else run)
        return float(starts.mean()), starts
    if run is not None:
        raise ValueError("run belongs to method='runs'.")
    if len(found.beyond) < 2:
        raise ValueError("The intervals estimator needs at least two exceedances.")
    times = np.diff(found.beyond).astype(float)
    first, second = times, times**2
    if times.max() > 2:
        first, second = times - 1, (times - 1) * (times - 2)
    index = float(2 * first.mean() ** 2 / second.mean())
    # As in Ferro and Segers (2003), the longest waits part the clusters.
    longest = np.sort(times)[max(int((1 - index) * len(times)), 0)]
    return index, np.append(True, times >= max(longest, 2))


def extremal_index_interval(
    series: Any,
    threshold: Any,
    method: Literal["intervals", "runs"] = "intervals",
    alpha: float = 0.05,
    *,
    run: Any = None,
    step: Any = None,
    minima: bool = False,
) -> Interval:
    r"""Return the estimate of :func:`extremal_index` with limits.

    For :math:`C` clusters whose sizes have the coefficient of variation :math:`v`,
    :math:`\log \hat\theta` has variance :math:`v^2 / C` by runs. The intervals
    estimator adds :math:`1 / C` for the exponential waits between clusters. The limits
    are Student's on that scale, and at most 1. They are for the index at this
    threshold, which may differ from its limit.

    Parameters
    ----------
    series, threshold, method, run, step, minima
        As in :func:`extremal_index`.
    alpha : float
        One less the confidence level: 0.05 gives 95% limits.

    Returns
    -------
    Interval

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> noise = np.random.default_rng(0).random(20_000)
    >>> lower, upper = sme.extremal_index_interval(np.maximum(noise[1:], noise[:-1]), 0.99)
    >>> lower < 0.5 < upper
    True
    """
    alpha = number("alpha", alpha, 0, 1)
    estimate, starts = _estimate(series, threshold, method, run, step, minima)
    sizes = np.bincount(starts.cumsum())[1:]
    if len(sizes) < _FEWEST_CLUSTERS:
        raise ValueError(f"Limits need {_FEWEST_CLUSTERS} clusters, but there are {len(sizes)}.")
    variance = (sizes.var(ddof=1) / sizes.mean() ** 2 + (method == "intervals")) / len(sizes)
    half = stats.t.isf(alpha / 2, len(sizes) - 1) * np.sqrt(variance)
    lower, upper = np.minimum(estimate * np.exp([-half, half]), 1).tolist()
    return Interval(min(estimate, 1.0), lower, upper, "wald", alpha, "ok")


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
        One less the confidence level: 0.05 gives 95% limits.
    n_permutations : int
        The number of shuffled series from which the band is found.
    rng : int or Generator, optional
        A seed or a source of random numbers, which makes the result repeatable.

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
    lags = np.arange(1, whole_number("max_lag", max_lag, most=MOST_LAGS) + 1)
    replicates("n_permutations", n_permutations, each=max_lag)
    _, line, _, _, beyond = read_exceedances(series, threshold, step, minima).required()
    within_limit("The number of exceedances times max_lag", len(beyond) * max_lag, MOST_VALUES)
    alpha, generator = number("alpha", alpha, 0, 1), np.random.default_rng(rng)
    # A gap longer than every lag is shortened, so that memory follows the data.
    steps = np.diff(np.rint(line.slots(np.arange(len(line)))), prepend=0)
    slots = np.minimum(steps, max_lag + 1).astype(int).cumsum()
    observed = np.zeros(slots[-1] + max_lag + 1, bool)
    observed[slots] = True

    def estimate(events: Array) -> Array:
        exceeds, later = np.zeros_like(observed), events[:, None] + lags
        exceeds[events] = True
        pairs = observed[later].sum(axis=0)
        return exceeds[later].sum(axis=0) / np.where(pairs > 0, pairs, np.nan)

    events, places = np.unique(slots[beyond]), np.flatnonzero(observed)
    draws = (generator.choice(places, len(events), replace=False) for _ in range(n_permutations))
    shuffled = [estimate(draw) for draw in draws]
    # A shuffle without any pair at some lag has no joint exceedance there either.
    lower, upper = np.quantile(np.nan_to_num(shuffled), [alpha / 2, 1 - alpha / 2], axis=0)
    columns = {"extremogram": estimate(events), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(lags, name="lag"))
