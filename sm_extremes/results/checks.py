"""The methods of the results that check the model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from sm_extremes._arrays import Array, RandomState
from sm_extremes._validation import number, one_of, whole_number
from sm_extremes.diagnostics import goodness, residuals
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.inference.base import quietly
from sm_extremes.inference.bootstrap import seed_from
from sm_extremes.inference.estimation import Estimation
from sm_extremes.likelihood.kernel import maximum_variate
from sm_extremes.results.base import ResultsBase

_SCALES: dict[str, Callable[[Array], Array]] = {
    "exponential": np.positive,
    "uniform": lambda e: -np.expm1(-e),
    "gumbel": maximum_variate,
    "normal": lambda e: -special.ndtri_exp(-e),
}


class CheckMethods(ResultsBase):
    """Residuals and tests of fit."""

    @quietly
    def residuals(self, scale: str = "exponential", rng: RandomState = None) -> Any:
        r"""Return residuals that have a standard distribution under the model.

        On the exponential scale they are :math:`-\log\{1 - F_i(y_i)\}`, where
        :math:`F_i` is the row's fitted distribution within its truncation bounds.
        An r-largest model uses each block's maximum; see also :meth:`spacings`.

        Parameters
        ----------
        scale : {"exponential", "uniform", "gumbel", "normal"}
        rng : int or Generator, optional
            A censored row's residual is drawn at random from its possible range,
            which keeps the distribution right.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(float(res.residuals("uniform").mean()), 2)
        0.5
        """
        transform = _SCALES[one_of("scale", scale, _SCALES)]
        values = residuals.random_residuals(self._fitted(), np.random.default_rng(rng))
        return self._by_row(transform(values[0]))

    def spacings(self) -> Any:
        r"""Return :math:`\Lambda(y_j) - \Lambda(y_{j-1})` for the values of each block.

        Under the r-largest model they are independent and standard exponential.

        Returns
        -------
        DataFrame or ndarray
            One column for each order statistic.

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.RLargest.from_formula("r1 + r2 ~ year", sme.datasets.load_venice()).fit()
        >>> res.spacings().mean().round(1).tolist()
        [1.3, 0.7]
        """
        values = residuals.spacings(self._fitted())[0]
        return self._by_row(values, self.model._facts["response_names"])

    def _simulated(
        self, compute: Callable[[Estimation], Array], n_boot: int, rng: np.random.Generator
    ) -> tuple[Array, int]:
        """Return residuals of the data and then of refitted samples, and the failures."""
        observed = compute(self._fitted())
        fits, failed = residuals.refits(
            self._fitted(), whole_number("n_boot", n_boot), seed_from(rng)
        )
        if failed > 0.01 * n_boot:
            warn(f"{failed} of {n_boot} simulated samples could not be fitted.", ReliabilityWarning)
        return np.concatenate([observed, *map(compute, fits)]), failed

    def envelope(
        self,
        alpha: float = 0.05,
        *,
        spacing: int | None = None,
        n_boot: int = 999,
        rng: RandomState = None,
    ) -> goodness.Envelope:
        """Return the ordered residuals with a simultaneous bootstrap band.

        Each simulated sample is censored, truncated and fitted as the data were.

        Parameters
        ----------
        alpha : float
            The chance, under the model, that any residual leaves the band.
        spacing : int, optional
            Use the spacings of this order statistic, counted from 1.
        n_boot : int
        rng : int or Generator, optional

        Returns
        -------
        Envelope

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> res.envelope(rng=0).pvalue > 0.05
        True
        """
        alpha, generator = number("alpha", alpha, 0, 1), np.random.default_rng(rng)
        if spacing is None:
            compute = partial(residuals.random_residuals, rng=generator)
            values, failed = self._simulated(compute, n_boot, generator)
            return goodness.envelope(values, alpha, failed)
        if whole_number("spacing", spacing) > getattr(self.model, "r", 1):
            raise ValueError(f"spacing is {spacing}, but the blocks have fewer values.")
        values, failed = self._simulated(residuals.spacings, n_boot, generator)
        return goodness.envelope(values[..., spacing - 1], alpha, failed)

    def anderson_darling(
        self, n_boot: int = 999, rng: RandomState = None
    ) -> goodness.GoodnessOfFit:
        r"""Test the fit of uncensored data, with a bootstrap p-value.

        With :math:`u_1 \le \dots \le u_n` the uniform residuals,

        .. math::

            A^2 = -n - n^{-1} \sum_i (2i - 1) \{\log u_i + \log(1 - u_{n+1-i})\}.

        Parameters
        ----------
        n_boot : int
        rng : int or Generator, optional

        Returns
        -------
        statistic, pvalue : float
        n_failed : int

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.GEV(sme.datasets.load_portpirie()["sea_level"]).fit()
        >>> round(res.anderson_darling(rng=0).statistic, 2)
        0.15
        """
        if getattr(self._fitted().sample, "upper", None) is not None:
            raise ValueError("The Anderson-Darling test needs uncensored data; use envelope().")
        generator = np.random.default_rng(rng)
        compute = partial(residuals.random_residuals, rng=generator)
        return goodness.anderson_darling(*self._simulated(compute, n_boot, generator))
