"""The chain rule for designs in which one predictor moves several of the kernel's parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from sm_extremes._arrays import Array
from sm_extremes.likelihood.design import Design, Parameters
from sm_extremes.likelihood.kernel import FIRST, SECOND

# The derivatives of (loc, scale, shape). None stands for 0.
Change = tuple[Any, Any, Any]


class MixedDesign(Design, ABC):
    r"""A design that states only how the kernel's parameters change with its predictors.

    Notes
    -----
    With the kernel's parameters :math:`p_a`, and subscripts :math:`j` and :math:`k` for
    derivatives in the predictors,

    .. math::

        \ell_j = \sum_a \ell_a \, p_{a,j}, \qquad
        \ell_{jk} = \sum_{a, b} \ell_{ab} \, p_{a,j} \, p_{b,k} + \sum_a \ell_a \, p_{a,jk}.
    """

    @abstractmethod
    def _changes(self, parameters: Any) -> tuple[list[Change], dict[tuple[int, int], Change]]:
        """Return the derivatives in each predictor, and the nonzero ones in each pair j <= k."""

    def _first(self, first: Array, parameters: Parameters) -> list[Array]:
        return [_along(first, change) for change in self._changes(parameters)[0]]

    def _both(self, stack: Array, parameters: Parameters) -> tuple[Any, Any]:
        slopes, bends = self._changes(parameters)
        free = [j for j, size in enumerate(self.layout.sizes.values()) if size]
        hessian = stack[SECOND]
        second: dict[int, dict[int, Array]] = {j: {} for j in free}
        for k in free:
            half = _along(hessian, slopes[k])
            for j in free[: free.index(k) + 1]:
                second[j][k] = _along(half, slopes[j])
                if (j, k) in bends:
                    second[j][k] += _along(stack[FIRST], bends[j, k])
        return [_along(stack[FIRST], change) for change in slopes], second


def _along(by_kernel: Any, change: Change) -> Array:
    """Return the sum of derivatives in (loc, scale, shape) times the changes in those."""
    parts = [each * own for each, own in zip(by_kernel, change, strict=True) if own is not None]
    return sum(parts[1:], parts[0])
