"""Choose a threshold from the data, and put limits on a risk that allow for the choice."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_extremes._arrays import Array, RandomState
from sm_extremes._progress import progress_bar
from sm_extremes._validation import replicates
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.graphics.series import plot_threshold_choice
from sm_extremes.inputs.containers.decimals import snap
from sm_extremes.models.base import family_of
from sm_extremes.models.gp import GP
from sm_extremes.models.keywords import refuse_keywords
from sm_extremes.results.interval import Interval
from sm_extremes.risk.function import MeasureLike, as_measure
from sm_extremes.series.declustering.clusters import Clusters
from sm_extremes.series.discrepancy import discrepancies
from sm_extremes.series.reading import read_values
from sm_extremes.series.thresholds import between_readings, peaks_of, read_thresholds, with_weights
from sm_extremes.storage.portable import Portable

_FEWEST = 10
_OPTIONS = [option.name for option in family_of(GP).options if option.name != "threshold"]


@dataclass(frozen=True, eq=False)
class ThresholdChoice(Portable):
    """A threshold that was chosen from the data, from :func:`select_threshold`.

    Attributes
    ----------
    threshold : float
    cautious_threshold : float
        The threshold that leaves half as many exceedances, which ``interval`` also uses.

    Examples
    --------
    >>> import numpy as np
    >>> import sm_extremes as sme
    >>> rng = np.random.default_rng(0)
    >>> values = np.append(rng.uniform(0.5, 1, 200), 1 + rng.exponential(0.5, 1000))
    >>> choice = sme.select_threshold(values, rng=0, years=100)
    >>> round(choice.threshold, 2), choice.fit().status
    (1.06, 'ok')
    """

    threshold: float
    cautious_threshold: float
    _table: pd.DataFrame
    _values: pd.Series
    _options: dict[str, Any]

    def __repr__(self) -> str:
        count = self._table.loc[self.threshold, "n_exceedances"]
        total = with_weights(read_values(self._values), self._options.get("freq_weights"))[1].sum()
        return f"<Threshold {self.threshold:.6g}, with {count} of {total} values>"

    def summary_frame(self) -> pd.DataFrame:
        """Return ``n_exceedances``, ``discrepancy``, ``n_failed`` and ``chosen`` by candidate."""
        return self._table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the discrepancy against the threshold, and return the figure.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        """
        marks = self.threshold, self.cautious_threshold
        return plot_threshold_choice(self._table, *marks, self._values.name, ax)

    def _model(self, threshold: float, **options: Any) -> GP:
        if "years" in options:
            options = {"obs_per_year": None} | options
        return GP(self._values, threshold=threshold, missing="drop", **self._options | options)

    def fit(self, **options: Any) -> Any:
        """Return the GP's results at the threshold. Their limits take it as given.

        Parameters
        ----------
        **options
            Further options of the model, such as ``years``, or of its ``fit``, such as ``fixed``.
        """
        of_fit = [*inspect.signature(GP.fit).parameters][1:]
        refuse_keywords(GP, options, [*_OPTIONS, *of_fit])
        of_model = {name: options.pop(name) for name in _OPTIONS if name in options}
        return self._model(self.threshold, **of_model).fit(**options)

    def interval(
        self,
        func: MeasureLike,
        alpha: float = 0.05,
        *,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Interval:
        """Return the estimate at the chosen threshold, with limits that allow for the choice.

        A choice that balances bias against variance leaves some bias, which
        resampling cannot see. So the limits are the outer ones of two fits by the
        method "auto": at ``threshold`` and at ``cautious_threshold``.

        Parameters
        ----------
        func : Measure or "shape"
            It must not depend on the threshold, as the scale and a conditional
            measure do.
        alpha : float
            One less the confidence level: 0.05 gives 95% limits.
        rng : int or Generator, optional
            For the bootstrap, which "auto" uses with few exceedances.
        progress : bool, optional
            Whether to show a progress bar. By default it appears after three seconds.

        Returns
        -------
        Interval
        """
        measure = as_measure(func)
        if any(repr(x) == "scale" or getattr(x, "_conditional", False) for x in measure._leaves()):
            raise ValueError(f"{measure!r} changes with the threshold; use fit().interval().")
        found = []
        for threshold in dict.fromkeys([self.threshold, self.cautious_threshold]):
            results = self._model(threshold).fit()
            found.append(results.interval(measure, "auto", alpha, rng=rng, progress=progress))
        first, last = found[0], found[-1]
        fields = {
            "lower": np.minimum(first.lower, last.lower),
            "upper": np.maximum(first.upper, last.upper),
            "status": np.where(np.equal(first.status, "ok"), last.status, first.status),
        }
        outer = {name: x if np.ndim(x) else x.item() for name, x in fields.items()}
        # The cautious fit usually gives the limit that matters.
        return replace(last, estimate=first.estimate, **outer)


def select_threshold(
    values: Any,
    candidates: ArrayLike | None = None,
    *,
    rng: RandomState = None,
    n_boot: int = 100,
    progress: bool | None = None,
    **options: Any,
) -> ThresholdChoice:
    r"""Choose the threshold above which a GP fits best.

    For each candidate, the excesses are resampled and a GP is fitted to each
    resample. The expected quantile discrepancy of Murphy, Tawn and Varty (2025) is
    the mean, over the resamples, of

    .. math::

        \frac{1}{500} \sum_{j=1}^{500} |\hat Q(j / 501) - Q(j / 501)|,

    where :math:`\hat Q` is the fitted quantile and :math:`Q` the resample's own. The
    candidate with the smallest wins.

    Parameters
    ----------
    values : array_like or Clusters
        Roughly independent values, in which NaN is a gap. Clusters bring their
        years, share and direction.
    candidates : array_like, optional
        By default the 0, 5, ..., 95% quantiles. One that leaves at most 10
        exceedances has no discrepancy.
    rng : int or Generator, optional
        A neighbouring candidate can win with other random numbers.
    n_boot : int
        The resamples for each candidate.
    progress : bool, optional
        Whether to show a progress bar; by default, after three seconds.
    **options
        For :class:`GP`: ``years``, ``obs_per_year``, ``share``, ``minima``, ``groups``,
        ``extremal_index``, ``freq_weights`` and ``resolution``. With the last, candidates
        lie between the readings.

    Returns
    -------
    ThresholdChoice

    See Also
    --------
    threshold_stability : Choose a threshold by eye.

    References
    ----------
    Murphy, Tawn and Varty, Technometrics 67, 215-224, doi:10.1080/00401706.2024.2421744.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> levels = sme.datasets.load_venice().drop(columns="year").stack()
    >>> sme.select_threshold(levels.to_numpy(), rng=0, years=51, resolution=1).threshold % 1
    0.5
    """
    refuse_keywords(GP, options, _OPTIONS)
    floor = None
    if isinstance(values, Clusters):
        own = {k: v for k, v in values.options.items() if k != "threshold" and v is not None}
        (values, floor), options = peaks_of(values), own | options
    raw = read_values(values)
    options = {option: raw.matched(value, option) for option, value in options.items()}
    name = raw.attrs["variable"] if floor is not None else raw.name
    sign, width = -1.0 if options.get("minima") else 1.0, options.get("resolution")
    observed, weights = with_weights(raw, options.get("freq_weights"))
    # Each repeat is resampled on its own.
    replicates("n_boot", n_boot, 2, each=int(weights.sum()))
    observed = sign * observed.repeat(weights)
    if candidates is None:
        levels = np.quantile(observed, np.arange(20) / 20)
    else:
        levels = sign * read_thresholds(candidates, floor, sign)
    levels = np.unique(between_readings(levels, observed, width))
    observed = _as_typed(observed, levels)
    counts = (observed > levels[:, None]).sum(axis=1)
    if counts[0] <= _FEWEST:
        raise ValueError(f"Too few values: no candidate leaves more than {_FEWEST} exceedances.")

    generator, usable = np.random.default_rng(rng), counts > _FEWEST
    # Readings are spread over their intervals, or their steps would count as a poor fit.
    spread = observed + (width * generator.uniform(-0.5, 0.5, len(observed)) if width else 0)
    columns = {"n_exceedances": counts, "discrepancy": np.nan, "n_failed": 0}
    table = pd.DataFrame(columns, pd.Index(sign * levels, name="threshold"))
    with progress_bar(usable.sum(), "thresholds", progress) as bar:
        for j, found in enumerate(discrepancies(spread, levels[usable], n_boot, generator)):
            table.iloc[j, 1], table.iloc[j, 2] = found
            bar.update()
    if table["discrepancy"].isna().all():
        raise ValueError("No GP could be fitted above any candidate.")
    best = int(np.nanargmin(table["discrepancy"]))
    if best == usable.sum() - 1 > 0:
        warn("The highest candidate was chosen, so a higher one may be better.", ReliabilityWarning)
    halved = np.sort(observed)[-min(max(counts[best] // 2, _FEWEST + 1) + 1, len(observed))]
    cautious = max(between_readings(np.array([halved]), observed, width)[0], levels[best])
    table["chosen"] = np.arange(len(table)) == best
    kept = pd.Series(raw.values.copy(), raw.index, name=name)
    return ThresholdChoice(float(sign * levels[best]), float(sign * cautious), table, kept, options)


def _as_typed(values: Array, levels: Array) -> Array:
    """Return values of which none passes a level only by being float32."""
    return snap(values, levels[np.maximum(levels.searchsorted(values) - 1, 0)])
