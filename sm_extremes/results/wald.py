"""Wald tests that do not depend on the units, and that span several formulas."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from sm_extremes._arrays import Array
from sm_extremes.exceptions import ReliabilityWarning, warn
from sm_extremes.results.fitted.state import Fit

# A joint test inverts a covariance that rests on the groups alone. With this many groups for each
# restriction, Hotelling's distribution says that a test at 5% rejects 8 to 10% of true hypotheses.
_GROUPS_PER_RESTRICTION = 10


def _in_standard_errors(
    hypotheses: Any, names: list[str], covariance: Array
) -> tuple[Array, Array]:
    """Return hypotheses of variance 1, lest a pseudo-inverse drop those in small units."""
    constraint = patsy.DesignInfo(names).linear_constraint(hypotheses)
    matrix = constraint.coefs
    errors = np.sqrt(((matrix @ covariance) * matrix).sum(axis=1))
    errors = np.where(errors > 0, errors, 1.0)
    return matrix / errors[:, None], constraint.constants[:, 0] / errors


class WaldTests(GenericLikelihoodModelResults):
    """statsmodels' tests of linear hypotheses, for results that have several formulas."""

    _fit: Fit

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"shape = 0"``; see statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The linear hypotheses, such as ``"loc_year = 0"``, or their matrix.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use Student's t in place of the normal distribution.
        """
        result = super().t_test(r_matrix, cov_p=cov_p, use_t=use_t)
        if np.any(result.sd == 0):
            raise ValueError("A hypothesis involves only fixed parameters, so it has no test.")
        return result

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Test linear hypotheses jointly, whatever the response's units; see statsmodels.

        With groups, it warns if there are fewer than ten for each restriction.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The linear hypotheses, such as ``"loc_year = 0"``, or their matrix.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the covariance of the restrictions, if it is known.
        """
        if invcov is None:
            covariance = self.cov_params_default if cov_p is None else np.asarray(cov_p)
            r_matrix = _in_standard_errors(r_matrix, self._fit.problem.names, covariance)
            size, n_groups = len(r_matrix[0]), self.cov_kwds.get("n_groups", np.inf)
            if cov_p is None and size > 1 and n_groups < _GROUPS_PER_RESTRICTION * size:
                warn(
                    f"With {n_groups} groups, a joint Wald test of {size} restrictions rejects a "
                    "true hypothesis too often. Use compare_lr_test, on models with groups=.",
                    ReliabilityWarning,
                )
        return super().wald_test(r_matrix, cov_p, invcov, *args, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: list[tuple[str, Any]] | None = None,
        combine_terms: list[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of each parameter's formula, leaving out fixed parameters.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a matrix.
        combine_terms : list of str, optional
            Each text gives one joint test of all the terms whose names hold it.
        scalar : bool
            Accepted as statsmodels accepts it. The statistics are always numbers.
        """
        names, identity = self._fit.problem.names, np.eye(len(self.params))
        terms = {}
        for term, positions in self._fit.problem.covariates.terms().items():
            if free := [j for j in positions if names[j] not in self.fixed]:
                terms[term] = free
        tests = [(term, identity[js]) for term, js in terms.items() if len(js) > skip_single]
        for part in combine_terms or []:
            joined = [j for term, positions in terms.items() if part in term for j in positions]
            if not joined:
                raise ValueError(f"No term's name contains {part!r}; the terms are {list(terms)}.")
            tests.append((part, identity[joined]))
        tests += extra_constraints or []
        rows = []
        for _, constraint in tests:
            test = self.wald_test(constraint, scalar=True)
            degrees = [int(test.df_num), test.df_denom] if self.use_t else [int(test.df_denom)]
            rows.append([test.statistic, test.pvalue, *degrees])
        columns = ["statistic", "pvalue", "df_constraint"]
        if self.use_t:
            columns.append("df_denom")
        table = pd.DataFrame(rows, [name for name, _ in tests], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: statsmodels' version knows only one formula."""
        raise NotImplementedError(
            "A term may be in several formulas; give t_test the contrasts that you want."
        )
