"""The names under which saved SciPy distributions of minima are found. They must stay."""

from sm_extremes.likelihood.distributions.extreme_value import _ReflectedGEV, _ReflectedGP

__all__ = ["_ReflectedGEV", "_ReflectedGP"]
