"""The level that is as rare in one climate as a given level is in another."""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.target import Target
from sm_extremes.likelihood.jet import Jet
from sm_extremes.likelihood.laws import Law, OneRow
from sm_extremes.risk.base import FittedMeasure
from sm_extremes.risk.calculus.context import Context
from sm_extremes.risk.calculus.targets import QuantileTarget
from sm_extremes.risk.maximum import ReturnPeriod


class _EquivalentTarget(QuantileTarget):
    batched = (*QuantileTarget.batched, "source")

    def __init__(self, context: Context, law: Law, source: Law, level: Array) -> None:
        super().__init__(context, law, level, None)
        self.source, self.one_shape = source, law.design.matrices["shape"] is None

    def standardised(self, theta: Array) -> Jet:
        law, source = self.law, self.source
        if not (self.one_shape and isinstance(law, OneRow) and isinstance(source, OneRow)):
            return self.law.moving_quantile(theta, self.source.variate(theta, self.h))
        # The same number of scales from the location, which holds beyond the endpoint too.
        loc, scale, _ = law.parameters(theta)
        own_loc, own_scale, _ = source.parameters(theta)
        return loc + scale * (self.h - own_loc) * own_scale.reciprocal()


class EquivalentLevel(FittedMeasure):
    """The level at ``reference`` that has the probability which ``level`` has at ``at``."""

    def __init__(self, level: float, at: Any, reference: Any, within: Any, across: Any) -> None:
        super().__init__(reference, None, within, across, level=np.array(level))
        self._source = ReturnPeriod(level, at=at, within=within, across=across)

    def _bind(self, context: Context) -> Target:
        laws = (each._law(context, binomial=False)[0] for each in (self, self._source))
        return _EquivalentTarget(context, next(laws), next(laws), self._standardised_level(context))
