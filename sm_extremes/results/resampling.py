"""New samples from a fit, and their estimates."""

from __future__ import annotations

import numpy as np

from sm_extremes._arrays import Array, RandomState
from sm_extremes._choices import Optimiser
from sm_extremes._validation import replicates
from sm_extremes.exceptions import FitWarning, warn
from sm_extremes.inference.limits.bootstrap import in_blocks, seed_from
from sm_extremes.results.fitted.state import Fit


class ResamplingMethods:
    """The methods by which results draw new samples."""

    _fit: Fit

    def simulate(self, size: int | None = None, rng: RandomState = None) -> Array:
        """Draw new responses for the fitted rows, within any truncation bounds.

        The values are the real ones, before any censoring. A point process gives
        the sizes of a random number of events, padded with NaN.

        Parameters
        ----------
        size : int, optional
            The number of samples, which then make up the first axis.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import sm_extremes as sme
        >>> res = sme.RLargest.from_formula("r1 + r2 ~ year", sme.datasets.load_venice()).fit()
        >>> res.simulate(100, rng=1).shape
        (100, 51, 2)
        """
        fit = self._fit.by_repeat
        estimation = fit.estimated
        width = estimation.sample.simulated_width
        count = 1 if size is None else replicates("size", size, each=width)
        sample, generator = estimation.sample.uncensored(), np.random.default_rng(rng)
        place = estimation.coordinates, estimation.point.theta
        if fit.dependence is None:
            sample = sample.simulate(*place, count, generator)
        else:
            sample = fit.dependence.simulate(estimation, sample, count, generator)[0]
        values = fit.problem.levels(sample.values)
        values = values if fit.problem.family.wide else values.reshape(count, -1)
        return values[0] if size is None else values

    def bootstrap(
        self,
        nrep: int = 100,
        method: Optimiser = "newton",
        disp: bool | int = False,
        store: bool | int = True,
        rng: RandomState = None,
    ) -> tuple[Array, Array, Array]:
        """Refit the model to samples simulated from the fit.

        The bootstrap is parametric, so it keeps the covariates, censoring,
        truncation and stopping rule. For limits, use ``interval`` with
        ``method="bootstrap"``.

        Parameters
        ----------
        nrep : int
            The number of samples that are simulated and fitted.
        method, disp
            Accepted as statsmodels accepts them; the refits use Newton's method.
        store : bool
            Keep the estimates as ``bootstrap_results``.
        rng : int or Generator, optional
            A seed or a source of random numbers, which makes the result repeatable.

        Returns
        -------
        mean, std : ndarray
            Over the replicates that have estimates.
        estimates : ndarray
            One row for each replicate; NaN, with a warning, where the fit failed.
        """
        fit = self._fit.by_repeat
        estimation = fit.estimated
        nrep = replicates("nrep", nrep, 2)
        samples = in_blocks(estimation, nrep, seed_from(rng), dependence=fit.dependence)
        estimates = np.vstack([estimation.refit(sample).params() for sample in samples])
        if failed := np.isnan(estimates).any(axis=1).sum():
            warn(f"{failed} of {nrep} bootstrap replicates have no estimates.", FitWarning)
        if store:
            self.bootstrap_results = estimates
        found = estimates[~np.isnan(estimates).any(axis=1)]
        return found.mean(axis=0), found.std(axis=0), estimates
