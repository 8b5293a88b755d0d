"""The methods of the results that give intervals for risk measures."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import one_of
from sm_extremes.inference.analysis import Analysis
from sm_extremes.results.base import ResultsBase
from sm_extremes.results.interval import Interval
from sm_extremes.results.profile import Profile
from sm_extremes.results.tables import Summary
from sm_extremes.risk.base import Measure
from sm_extremes.risk.context import Context
from sm_extremes.risk.function import MeasureLike, as_measure


class InferenceMethods(ResultsBase):
    """Profiles and intervals."""

    def _context(self) -> Context:
        model, estimation = self.model, self._estimation
        threshold, rate, share = (
            None if model._facts.get(name) is None else np.array([model._facts[name]])
            for name in ("threshold", "rate", "share")
        )
        return Context(
            model._kind,
            estimation.coordinates,
            estimation.point,
            model.exog_names,
            partial(model._covariates.rows, sign=model._sign),
            model._facts["labelled"],
            estimation.sample.largest,
            None if threshold is None else model._sign * threshold[None],
            rate,
            share,
        )

    def _analysis(self, measure: Measure) -> Analysis:
        estimation, robust = self._estimation, None
        if self.cov_type != "nonrobust":
            robust = estimation.to_working_covariance(self.cov_params_default)
        return self._context().analyse(estimation.likelihood, measure, robust)

    def profile(self, func: MeasureLike) -> Profile:
        """Return the profile likelihood of a function of the parameters.

        Parameters
        ----------
        func : Measure, str or callable
            A measure from ``sm_extremes.risk``, a parameter's name, or a function
            from the parameters, labelled as ``params`` is, to a number.

        Returns
        -------
        Profile

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.profile(lambda p: p["scale"] / p["loc"]).conf_int().summary_frame().round(3)
           estimate  lower  upper status
        0     0.051  0.042  0.063     ok
        """
        return Profile(self, as_measure(func))

    def interval(
        self,
        func: MeasureLike | None = None,
        method: str = "profile",
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Interval:
        """Return an estimate and its limits by any method.

        Parameters
        ----------
        func : Measure, str or callable, optional
            As in :meth:`profile`; by default, each parameter.
        method : str
            "wald", "profile", "tem", "severini_tem", "severini_cov" or "bootstrap".
        alpha : float
            Each limit is meant to miss with probability ``alpha / 2``.
        n_boot, rng, progress : optional
            For the bootstrap; see :meth:`Profile.conf_int`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.interval("shape").summary_frame().round(3)
           estimate  lower  upper status
        0     -0.05 -0.218   0.17     ok
        """
        options: dict[str, Any] = {"n_boot": n_boot, "rng": rng, "progress": progress}
        if func is not None:
            return self.profile(func).conf_int(alpha, method, **options)
        names = self.model.exog_names
        profiles = [self.profile(name) for name in names]
        found = [profile._intervals([method], alpha, **options) for profile in profiles]
        profiles[0]._warn([method], np.array([codes for _, codes in found]), f"the {method} limits")

        def gathered(field: str) -> Array:
            return np.array([getattr(intervals[0], field) for intervals, _ in found])

        return Interval(
            gathered("estimate"),
            gathered("lower"),
            gathered("upper"),
            method,
            alpha,
            gathered("status"),
            gathered("n_failed") if method == "bootstrap" else None,
            pd.Index(names),
        )

    def tem_interval(self, func: MeasureLike | None = None, alpha: float = 0.05) -> Interval:
        r"""Return limits from the tangent exponential model.

        They solve :math:`R^* = \pm z_{\alpha/2}`, where
        :math:`R^* = R + R^{-1} \log(Q / R)`, and the estimate solves
        :math:`R^* = 0`. The arguments are those of :meth:`interval`.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.tem_interval(sme.risk.ReturnLevel(100))
        <95% tem interval: 4.71053 (4.50305, 5.30723)>
        """
        return self.interval(func, "tem", alpha)

    def severini_interval(
        self, func: MeasureLike | None = None, alpha: float = 0.05, method: str = "tem"
    ) -> Interval:
        r"""Return limits from Severini's modified profile likelihood.

        It is :math:`\ell_p + \frac12 \log |j_{\lambda\lambda}| - \log |M|`, and the
        estimate is its maximum. With ``method="tem"``, :math:`M` comes from the
        tangent exponential model; with ``"cov"``, from the empirical covariance of
        the scores. The other arguments are those of :meth:`interval`.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.severini_interval(sme.risk.ReturnLevel(100), method="cov").upper, 3)
        5.269
        """
        return self.interval(func, f"severini_{one_of('method', method, ('tem', 'cov'))}", alpha)

    def risk_summary(
        self,
        func: MeasureLike,
        methods: Sequence[str] | None = None,
        alpha: float = 0.05,
        *,
        n_boot: int | None = None,
        rng: RandomState = None,
        progress: bool | None = None,
    ) -> Summary:
        """Return estimates and limits by several methods, as text, HTML or LaTeX.

        By default the methods are all but the bootstrap. The other arguments are
        those of :meth:`interval`.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.risk_summary(sme.risk.ReturnLevel(100)).tables[0].data[3]
        ['TEM', '4.711', '4.503', '5.307', 'ok']
        """
        return self.profile(func).summary(methods, alpha, n_boot=n_boot, rng=rng, progress=progress)
