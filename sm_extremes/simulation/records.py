"""Designs for records as they really come: pooled, dependent, rounded, or stopped."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import signal, special, stats

from sm_extremes._arrays import Array
from sm_extremes._validation import MOST_VALUES, number, one_of, whole_number, within_limit
from sm_extremes.likelihood.sample import rounded
from sm_extremes.models.gev import GEV
from sm_extremes.models.gp import GP
from sm_extremes.simulation.parent import Parent

# A model, its series (series, rows), and its options.
Records = tuple[type, Array, dict[str, Any]]


def _survivals(copula: str, dependence: float, shape: tuple[int, ...], rng: Any) -> Array:
    """Draw tail probabilities that are exchangeable along the last axis."""
    common = (*shape[:-1], 1)
    if copula == "logistic":
        # Stephenson's (2003) mixture over a positive stable variable.
        angle, wait = rng.uniform(0, np.pi, common), rng.standard_exponential(common)
        stable = np.sin(dependence * angle) ** dependence / np.sin(angle)
        stable *= (np.sin((1 - dependence) * angle) / wait) ** (1 - dependence)
        return -np.expm1(-(rng.standard_exponential(shape) ** dependence) / stable)
    normal = np.sqrt(dependence) * rng.normal(size=common)
    normal = normal + np.sqrt(1 - dependence) * rng.normal(size=shape)
    if copula == "t":
        return stats.t.sf(normal / np.sqrt(rng.chisquare(4, common) / 4), 4)
    return special.ndtr(-normal)


@dataclass(frozen=True)
class PooledDesign:
    """Fit one GEV to the annual maxima of several stations, which are dependent within a year.

    The parent is the distribution of a station's annual maximum.

    Parameters
    ----------
    n_years : int
        The length of each record, in years.
    n_stations : int
        The number of stations.
    dependence : float
        The correlation, or for "logistic" the parameter that is 1 for independence.
    copula : {"normal", "t", "logistic"}
        The second has four degrees of freedom.
    grouped : bool
        Whether the model is told that the years are groups.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.PooledDesign(40, 10, 0.5, "logistic").grouped
    True
    """

    n_years: int
    n_stations: int
    dependence: float
    copula: str = "normal"
    _: KW_ONLY
    grouped: bool = True

    def __post_init__(self) -> None:
        size = whole_number("n_years", self.n_years, 4)
        size *= whole_number("n_stations", self.n_stations)
        within_limit("n_years times n_stations", size, MOST_VALUES // 10)
        logistic = one_of("copula", self.copula, ("normal", "t", "logistic")) == "logistic"
        number("dependence", self.dependence, 0 if logistic else -1e-300, 1)

    def _records(self, parent: Parent, count: int, rng: np.random.Generator) -> Records:
        shape = (count, self.n_years, self.n_stations)
        values = parent.level(_survivals(self.copula, self.dependence, shape, rng))
        years = np.repeat(np.arange(self.n_years), self.n_stations)[None]
        return GEV, values.reshape(count, -1), {"groups": years} if self.grouped else {}


@dataclass(frozen=True)
class StoppedDesign:
    """Fit a GEV to annual maxima that end with the first to pass a return level.

    The parent is the distribution of the annual maximum.

    Parameters
    ----------
    n_years : int
        The last of these has the event.
    period : float
        The return period of the level that stops the record.
    conditioning : {"full", "partial", "none", "omit"}
        As in :class:`GEV`; "omit" leaves out the event.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.StoppedDesign(50, 100)
    StoppedDesign(n_years=50, period=100, conditioning='full')
    """

    n_years: int
    period: float
    conditioning: str = "full"

    def __post_init__(self) -> None:
        whole_number("n_years", self.n_years, 5, MOST_VALUES // 10)
        number("period", self.period, 1)
        one_of("conditioning", self.conditioning, ("full", "partial", "none", "omit"))

    def _records(self, parent: Parent, count: int, rng: np.random.Generator) -> Records:
        chance, uniform = 1 / self.period, rng.random((count, self.n_years))
        earlier = 1 - uniform[:, :-1] * (1 - chance)
        values = parent.level(np.hstack([earlier, (1 - uniform[:, -1:]) * chance]))
        if self.conditioning == "omit":
            return GEV, values[:, :-1], {}
        level = float(parent.level(np.array(chance)))
        return GEV, values, {"stopping_level": level, "conditioning": self.conditioning}


@dataclass(frozen=True)
class SeriesDesign:
    """Fit a GP to all the exceedances of a series, which may be dependent or rounded.

    The parent is the distribution of one value, and measures in years count exceedances.

    Parameters
    ----------
    n_years : int
        The length of each record, in years.
    obs_per_year : int
        The number of values in a year.
    level : float or "chosen"
        The threshold is the parent's quantile at this probability, or else is
        found by :func:`select_threshold`, which only the method "auto" follows.
    autocorrelation : float
        Of the normal autoregression that is carried to the parent's margins.
    resolution : float, optional
        The values are rounded to this width, and the threshold is one of the readings.
    allow : bool
        Whether the analysis allows for all this: with the years as groups, with
        ``resolution``, and with limits that allow for a chosen threshold.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.SeriesDesign(20, 365, 0.95, autocorrelation=0.9).allow
    True
    """

    n_years: int
    obs_per_year: int
    level: float | str = 0.95
    _: KW_ONLY
    autocorrelation: float = 0.0
    resolution: float | None = None
    allow: bool = True

    def __post_init__(self) -> None:
        whole_number("n_years", self.n_years), whole_number("obs_per_year", self.obs_per_year)
        within_limit("n_years times obs_per_year", self._width, MOST_VALUES // 10)
        number("autocorrelation", self.autocorrelation, -1, 1)
        if self.level != "chosen":
            number("level", self.level, -1e-300, 1)
        if self.resolution is not None:
            number("resolution", self.resolution, 0)

    @property
    def _width(self) -> int:
        return self.n_years * self.obs_per_year

    def _records(self, parent: Parent, count: int, rng: np.random.Generator) -> Records:
        normal, memory = rng.normal(size=(count, self._width)), self.autocorrelation
        normal[:, 1:] *= np.sqrt(1 - memory**2)
        values = parent.level(special.ndtr(-signal.lfilter([1.0], [1.0, -memory], normal)))
        options: dict[str, Any] = {"obs_per_year": self.obs_per_year}
        if not isinstance(self.level, str):
            options["threshold"] = float(parent.level(np.array(1 - self.level)))
        if self.resolution is not None:
            origin = np.array(options.get("threshold", 0))
            values = rounded(values, origin, np.array(self.resolution))
            options |= {"resolution": self.resolution} if self.allow else {}
        if memory and self.allow:
            options["groups"] = np.arange(self._width)[None] // self.obs_per_year
        return GP, values, options


RecordDesign = PooledDesign | StoppedDesign | SeriesDesign
