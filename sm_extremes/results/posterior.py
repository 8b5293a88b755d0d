"""The posterior distribution of a single fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import tee
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes import _storage
from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import MOST_VALUES, number, whole_number
from sm_extremes.exceptions import IntervalWarning, ReliabilityWarning, warn
from sm_extremes.inference.limits.bootstrap import kept_seed
from sm_extremes.inference.posterior.ridge import Ridge
from sm_extremes.inference.posterior.rules import Rule, random_rule, refined_ridge, sobol_rules
from sm_extremes.inference.status import NOT_CONVERGED, OK, STATUS_NAMES, UNDEFINED, quietly
from sm_extremes.inference.target import Target
from sm_extremes.results.fitted.state import Fit
from sm_extremes.results.interval import Interval, as_answers, first_problem
from sm_extremes.results.predictive import predictive_of, warn_of_cautions, warn_of_inaccuracy
from sm_extremes.results.reports.summary import posterior_summary
from sm_extremes.results.tables import Summary
from sm_extremes.risk.base import Measure
from sm_extremes.risk.function import MeasureLike, as_measure

_FIRST_POINTS, _BLOCK = 2**14, 2048
# Draws are resampled from weighted points that are worth this many times as many.
_POINTS_PER_DRAW, _MOST_ROUNDS = 10, 200
# A measure may be undefined on this share of the posterior without a warning.
_NEGLIGIBLE = 1e-3


class Posterior:
    r"""The posterior distribution of a fit's parameters, from ``results.posterior``.

    The prior is flat in the location, in the logs of the scale, the rate and the factor, and
    in the shape above -1. A ``penalty`` replaces the prior of the shape. For a constant scale,

    .. math:: \pi(\mu, \sigma, \xi \mid y) \propto L(\mu, \sigma, \xi) / \sigma.

    With ``groups``, the log likelihood is divided by the mean design effect, and the posterior is
    then stretched to give each direction its own. Groups of copies count as one copy. The upper
    credible limit of a rare level then misses too often, so prefer ``interval(measure, "auto")``.

    Limits and predictive values come from fixed rules of integration, so they are the same
    on every call. Only :meth:`sample` is random.

    See Also
    --------
    ExtremeValueResults.predictive : The design level that is passed as rarely as it says.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
    >>> found = res.posterior().interval(sme.risk.ReturnLevel(100))
    >>> round(found.estimate, 1), round(found.lower, 1)
    (4.7, 4.5)
    """

    def __init__(self, results: Any, rng: RandomState = None) -> None:
        self._results = results
        self._seed = kept_seed(rng)
        self._fit: Fit = results._fit
        self._estimation = self._fit.estimated
        self._generator = np.random.default_rng(self._seed)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"<Posterior of {self._fit.problem.names}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.load_posterior, (self._results, self._seed)

    @cached_property
    def _ridge(self) -> Ridge:
        return quietly(refined_ridge)(self._estimation, self._fit.context.grouping)

    @cached_property
    def _rules(self) -> Iterator[Rule]:
        return sobol_rules(self._ridge, _FIRST_POINTS)

    def _quantiles(self, target: Target, probabilities: Array) -> tuple[Array, Array, float]:
        """Return quantiles, their statuses, and the chance that the target is not defined."""
        # The copy that is kept remembers the rules, so each is made once.
        self._rules, rules = tee(self._rules)
        for rule in rules:
            theta = rule.theta[0]
            blocks = [theta[begin : begin + _BLOCK] for begin in range(0, len(theta), _BLOCK)]
            values = np.hstack([target.values(block) for block in blocks])
            found, accurate = rule.quantiles(values, probabilities)
            lost = float(rule.weights[0] @ np.isnan(values))
            if lost > 0.5:
                return found * np.nan, np.full(len(found), UNDEFINED), 0.0
            if accurate.all():
                break
        return np.where(accurate, found, np.nan), np.where(accurate, OK, NOT_CONVERGED), lost

    @quietly
    def _find(self, measure: Measure, alpha: float) -> tuple[Array, Array]:
        """Return the median and the limits of each of a measure's values, and their statuses."""
        probabilities, size = np.array([0.5, alpha / 2, 1 - alpha / 2]), measure._size()
        target = measure._bind(self._fit.context.for_each(size)[0])
        found = [self._quantiles(target.take(np.array([j])), probabilities) for j in range(size)]
        values, status, lost = map(np.array, zip(*found, strict=True))
        if lost.max() > _NEGLIGIBLE:
            warn(
                f"{measure!r} is not defined on up to {lost.max():.1%} of the posterior, as a "
                "ratio of two chances of 0 is not. The limits are those of the rest.",
                IntervalWarning,
            )
        return values, first_problem(status)

    def interval(self, func: MeasureLike | None = None, alpha: float = 0.05) -> Interval:
        """Return the posterior median and equal-tailed credible limits.

        Parameters
        ----------
        func : Measure, str or callable, optional
            A risk measure, a parameter's name, or a function of the parameters. By default,
            every parameter.
        alpha : float
            The posterior probability beyond each limit is ``alpha / 2``.

        Returns
        -------
        Interval
        """
        alpha, problem = number("alpha", alpha, 0, 1), self._fit.problem
        measures = [as_measure(each) for each in (problem.names if func is None else [func])]
        found = [self._find(measure, alpha) for measure in measures]
        values, status = (np.concatenate(parts) for parts in zip(*found, strict=True))
        warn_of_inaccuracy(status, "the credible limits")
        warn_of_cautions(self._fit, measures[0])
        if problem.n_groups is not None and measures[0]._is_risk:
            warn(
                "With groups, an upper credible limit for a rare event can be too low three or "
                "four times as often as it claims. Report results.interval(measure, 'auto').",
                ReliabilityWarning,
            )
        index = pd.Index(problem.names, name="parameter") if func is None else measures[0]._index()
        estimate, lower, upper = (as_answers(column, index) for column in values.T)
        names = as_answers(STATUS_NAMES[status], index)
        conditional = measures[0]._is_conditional(problem)
        return Interval(estimate, lower, upper, "posterior", alpha, names, None, index, conditional)

    def predictive(self, measure: Measure) -> Any:
        """Return a measure under the predictive distribution, as ``results.predictive`` does.

        Parameters
        ----------
        measure : Measure
            A level, a chance or a period.
        """
        return predictive_of(self._fit, measure)

    @quietly
    def sample(self, size: int = 1000, rng: RandomState = None) -> pd.DataFrame:
        """Return draws of the parameters, one in each row.

        They are resampled from many more weighted points, so a few rows may repeat.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or Generator, optional
            The source of randomness; by default, that given to ``results.posterior``.

        Returns
        -------
        DataFrame
        """
        names = self._fit.problem.names
        size = whole_number("size", size, most=MOST_VALUES // (10 * len(names)))
        generator = self._generator if rng is None else np.random.default_rng(rng)
        draws, count = [], 0
        for _ in range(_MOST_ROUNDS + size // _MOST_ROUNDS):
            rule = random_rule(self._ridge, _FIRST_POINTS, generator)
            weights = np.nan_to_num(rule.weights[0])
            if weights.any() and (worth := int(1 / (weights @ weights) / _POINTS_PER_DRAW)) > 1:
                draws.append(rule.theta[0, generator.choice(len(weights), worth, p=weights)])
                count += worth
            if count >= size:
                params = self._estimation.coordinates.params(np.vstack(draws)[:size])
                return pd.DataFrame(params, columns=names)
        raise RuntimeError("The posterior is too irregular, or has too many parameters, to sample.")

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return each parameter's median and credible limits, as text, HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            The posterior probability beyond each limit is ``alpha / 2``.
        """
        return posterior_summary(self._fit, self.interval(None, alpha))
