"""Each likelihood method as a standard normal statistic that falls along the path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sm_extremes._arrays import Array
from sm_extremes.inference.limits.corrections import Corrections, Terms
from sm_extremes.inference.limits.groups import Inflation
from sm_extremes.inference.limits.path import Path, Position
from sm_extremes.inference.status import BOUNDARY, BREAKDOWN, OK, UNDEFINED

PATH_METHODS = ("profile", "tem", "severini_tem", "severini_cov")
PROFILE, TEM, SEVERINI_TEM, SEVERINI_COV = range(4)

# A status that only searches see: a pole lies between the estimate and here.
POLE = -1

# R* is 0/0 at the estimate, so R* - R is interpolated between R = -GAP and GAP.
GAP = 0.1
_STENCIL = np.array([-GAP, 0.0, GAP])


class Pivots:
    """R, R* and the signed roots of the modified likelihoods.

    Attributes
    ----------
    status : ndarray
        For each series and method, OK or the reason that it cannot be used.
    peak_t, peak_root, peak_value : ndarray
        For each series and method, where the modified likelihood is largest.
    """

    def __init__(self, path: Path, methods: Sequence[int], inflation: Inflation | None) -> None:
        self.path, self.inflation = path, inflation
        count = len(path.estimate)
        self.status = np.tile(np.where(path.origin.found, OK, UNDEFINED)[:, None], 4)
        self.status[path.fit.status == BOUNDARY, TEM:] = BOUNDARY
        self.peak_t, self.peak_root, self.peak_value = np.full((3, count, 4), np.nan)
        self._nodes = np.full((count, 2, 2), np.nan)
        self.corrections: Corrections | None = None
        if max(methods) == PROFILE:
            return
        self.corrections = Corrections(path, inflation, covariance=SEVERINI_COV in methods)
        # A modified likelihood is tied to the level set through the estimate.
        self.status[~path.regular & (path.fit.status == OK), SEVERINI_TEM:] = UNDEFINED
        series = np.flatnonzero(path.regular)
        if not len(series):
            return
        severini = [method for method in methods if method > TEM]
        offsets = _STENCIL if severini else _STENCIL[::2]
        stencil, terms = self._stencil(path.origin.take(series), offsets[None])
        ends = np.arange(len(stencil.t)).reshape(len(series), -1)[:, [0, -1]]
        adjustment = _adjustment(stencil.root, terms.q)
        status = terms.reason(adjustment)[ends]
        roots, adjustment = stencil.root[ends], adjustment[ends]
        # Where the range ends almost at once, the node on the other side must do.
        cramped = np.abs(roots) < GAP / 10
        self._nodes[series, 0] = np.where(cramped, _STENCIL[::2], roots)
        self._nodes[series, 1] = np.where(cramped, adjustment[:, ::-1], adjustment)
        status = np.where(cramped, np.where(cramped[:, ::-1], UNDEFINED, OK), status)
        self.status[series, TEM] = status.max(axis=1)
        if severini:
            repeated = np.tile(np.arange(len(stencil.t)), len(severini))
            versions = np.repeat(severini, len(series))
            self._find_peaks(stencil.take(repeated), terms.take(repeated), versions)
        if SEVERINI_COV in methods:
            self.status[path.regular & ~self.corrections.spanned, SEVERINI_COV] = UNDEFINED

    def _stencil(self, center: Position, changes: Array) -> tuple[Position, Terms]:
        """Return points at some changes in R from each center, and their terms."""
        assert self.corrections is not None
        count, width = len(center.t), changes.shape[1]
        repeated = center.take(np.repeat(np.arange(count), width))
        stencil = self.path.shift(repeated, np.broadcast_to(changes, (count, width)).ravel())
        return stencil, self.corrections.at(stencil)

    def _find_peaks(self, stencil: Position, terms: Terms, methods: Array) -> None:
        """Slide three points along the path until they enclose the maximum."""
        for _ in range(5):
            series = stencil.series[1::3]
            version = np.repeat(methods - SEVERINI_TEM, 3)
            modified = stencil.point.value + terms.severini[np.arange(len(version)), version]
            status = terms.reason(modified).reshape(-1, 3).max(axis=1)
            root = stencil.root.reshape(-1, 3)
            height, slope, bend = _parabola(root, modified.reshape(-1, 3))
            move = np.where(bend < 0, -slope / (2 * bend), np.sign(slope))
            # The maximum may be at the end of the range, which the first point meets.
            at_end = stencil.t[::3] == self.path.bounds(series)[1]
            at_end &= ~(move > root[:, 0] - root[:, 1])
            peak = np.where(at_end, root[:, 0], root[:, 1] + move)
            enclosed = (status == OK) & ((peak - root[:, 0]) * (peak - root[:, 2]) <= 0)
            points = stencil.t.reshape(-1, 3)
            t, t_slope, t_bend = _parabola(root, points)
            t = np.clip(t + move * (t_slope + move * t_bend), points[:, 2], points[:, 0])
            height += move * (slope + move * bend)
            self.peak_t[series, methods] = np.where(at_end, points[:, 0], t)
            self.peak_root[series, methods] = peak
            self.peak_value[series, methods] = np.where(at_end, modified[::3], height)
            self.status[series, methods] = np.where(enclosed | (status != OK), status, BREAKDOWN)
            again = np.flatnonzero(~enclosed & (status == OK))
            if not len(again):
                return
            methods = methods[again]
            changes = np.clip(move[again], -0.6, 0.6)[:, None] + _STENCIL
            stencil, terms = self._stencil(stencil.take(3 * again + 1), changes)

    def at(
        self,
        position: Position,
        methods: Array,
        terms: Terms | None = None,
        past_pole: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return each position's statistic by its own method, and its status.

        A search passes ``past_pole``, and gets ``POLE`` when it first steps over
        one. Other callers get a breakdown where a pole lifts the modified
        likelihood above its maximum.
        """
        statistic, status = self._independent(position, methods, terms, past_pole)
        if self.inflation is not None:
            series, root = position.series, position.root
            correction = (statistic - root) * self.inflation.central[series]
            statistic = root / self.inflation.at(series, root) + correction
        return statistic, status

    def _independent(
        self, position: Position, methods: Array, terms: Terms | None, past_pole: Array | None
    ) -> tuple[Array, Array]:
        """Return the statistics that hold for independent rows."""
        series, root = position.series, position.root
        statistic, status = root, np.where(position.found, OK, position.point.status)
        if terms is None and methods.max() == TEM:
            # Searches begin in the gap, where Q is not needed.
            inside, bridged = self._bridge(position)
            if (inside & (position.point.status == OK) & (self.status[series, TEM] == OK)).all():
                return np.where(methods == TEM, bridged, root), status
        if self.corrections is not None and methods.max() > PROFILE:
            terms = self.corrections.at(position) if terms is None else terms
            inside, bridged = self._bridge(position)
            higher = np.where(inside, bridged, root + _adjustment(root, terms.q))
            reason = terms.reason(higher)
            if methods.max() > TEM:
                own = np.arange(len(root)), np.maximum(methods - SEVERINI_TEM, 0)
                drop = self.peak_value[series, methods] - position.point.value - terms.severini[own]
                side = np.sign(root - self.peak_root[series, methods])
                severini = side * np.sqrt(2 * np.maximum(drop, 0))
                if past_pole is None:
                    problem = terms.reason(np.where(drop < -0.01, np.nan, severini))
                else:
                    at_pole = terms.flipped[own] & ~past_pole
                    problem = np.where(at_pole, POLE, terms.reason(severini))
                higher = np.where(methods == TEM, higher, severini)
                reason = np.where(methods == TEM, reason, problem)
            statistic = np.where(methods == PROFILE, root, higher)
            status = np.where(methods == PROFILE, status, reason)
        status = np.where(self.status[series, methods] == OK, status, self.status[series, methods])
        return np.where(status == OK, statistic, np.nan), status

    def _bridge(self, position: Position) -> tuple[Array, Array]:
        """Return which positions are in the gap about the estimate, and R* there."""
        root = position.root
        (low, high), (at_low, at_high) = self._nodes[position.series].transpose(1, 2, 0)
        bridge = at_low + (at_high - at_low) * (root - low) / (high - low)
        return (root >= low) & (root <= high), root + bridge


def _adjustment(root: Array, q: Array) -> Array:
    """Return R* - R, which is NaN where Q and R differ in sign."""
    return np.log(q / root) / root


def _parabola(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the coefficients of the parabola through three points, about the second."""
    left, right = (np.diff(y) / np.diff(x)).T
    bend = (right - left) / (x[:, 2] - x[:, 0])
    return y[:, 1], left + bend * (x[:, 1] - x[:, 0]), bend
