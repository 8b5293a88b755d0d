"""The sum of log intensities over rows that share one distribution.

With ``z = (y - loc) / scale``, ``u = 1 / (1 + shape z)``, ``r = z u`` and ``s`` the
derivative of ``h`` in the shape, every derivative of a row's term is a product of two
of ``1, u, r, s``, perhaps times its tail ``Lambda``. One matrix product sums them all,
in half the time that it takes to form the rows' stacks.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sm_extremes._arrays import Array, take
from sm_extremes.likelihood.terms import Intensity

# Nearer to 0 the closed forms lose digits, about eps / shape**2, and the stacks must be used.
LEAST_SHAPE = 1e-3
_BLOCK_SIZE = 16000
_H, _ONE, _U, _R, _S, _V = range(6)


def _products(term: Intensity, parameters: list[Any], directions: Array | None) -> Array:
    """Return sums of ``(1, u, r, s, u V)`` and their tails, by ``(h, 1, u, r, s)`` and series."""
    count, size = np.size(parameters[0]), 4 if directions is None else 4 + directions.shape[1]
    step = min(max(_BLOCK_SIZE // term.width, 1), count)
    space, sums = np.empty((1 + 2 * size, step, term.width)), np.zeros((2 * size, 5, count))
    space[_ONE] = 1
    for begin in range(0, count, step):
        some = slice(begin, begin + step)
        loc, scale, shape = (p[some, None] for p in parameters) if count > 1 else parameters
        rows = space[:, : count - begin]
        h, u, r, s = rows[_H], rows[_U], rows[_R], rows[_S]
        np.subtract(take(term.level, some), loc, out=r)
        if term.present is not None:
            rows[_ONE] = take(term.present, some)
            r *= rows[_ONE]
        r *= 1 / scale
        np.multiply(r, shape, out=u)
        np.log1p(u, out=h)
        h *= 1 / shape
        u += 1
        np.divide(rows[_ONE], u, out=u)
        r *= u
        np.subtract(r, h, out=s)
        if directions is not None:
            np.multiply(take(directions, some).swapaxes(0, 1), u, out=rows[_V : 1 + size])
        used = size
        if term.closing is not None:
            tail, used = np.exp(-h), 2 * size
            if term.closing.size > 1:
                tail *= take(term.closing, some)
            np.multiply(rows[1 : 1 + size], tail, out=rows[1 + size :])
        left, right = rows[:5].swapaxes(0, 1), rows[1 : 1 + used].transpose(1, 2, 0)
        sums[:used, :, some] = (left @ right).T
    return sums


def total(
    term: Intensity, loc: Array, scale: Array, shape: Array, directions: Array | None
) -> tuple[Array, ...]:
    """Return the summed stack (series, 10), and with ``directions`` phi and its Jacobian."""
    # NumPy is several times as quick with scalars as with arrays of one value.
    which: Any = 0 if len(loc) == 1 else slice(None)
    loc, scale, shape = loc[which, 0], scale[which, 0], shape[which, 0]
    sums = _products(term, [loc, scale, shape], directions)[..., which]
    size = len(sums) // 2
    # Entry [j, k] is the sum of the product of quantity j + 1 and quantity k.
    sums[:, _S] /= shape
    sums[_S - 1 :: size] /= shape
    untailed, tail = sums[:size], sums[size:]
    slope = tail - (1 + shape) * untailed
    (sum_h, n, sum_u, sum_r, sum_s), a = untailed[0], 1 / scale
    (_, _, w_u, w_r, w_s), (_, _, w_uu, w_ur, _), w_rr = slope[0], slope[1], slope[2, _R]
    (_, _, t_uu, t_ur, t_us), (_, _, _, t_rr, t_rs) = tail[1], tail[2]
    stack = np.array(
        [
            -(1 + shape) * sum_h - n * np.log(scale) - tail[0, _ONE],
            -a * w_u,
            -a * (w_r + n),
            w_s - sum_h,
            -a * a * (shape * w_uu + t_uu),
            a * a * (w_uu - t_ur),
            a * (w_ur + t_us + sum_u),
            a * a * (w_ur + w_r - t_rr + n),
            a * (w_rr + t_rs + sum_r),
            -(2 * w_s + w_rr) / shape - tail[3, _S] - 2 * sum_s,
        ]
    )
    if directions is None:
        return (stack.T.reshape(-1, 10),)
    untailed, tail, slope = untailed[4:], tail[4:], slope[4:]
    canonical = np.array(
        [
            a * slope[:, _ONE],
            a * a * (shape * slope[:, _U] + tail[:, _U]),
            a * a * (tail[:, _R] - slope[:, _U]),
            -a * (slope[:, _R] + tail[:, _S] + untailed[:, _ONE]),
        ]
    ).T.reshape(-1, size - 4, 4)
    return stack.T.reshape(-1, 10), canonical[..., 0], canonical[..., 1:]
