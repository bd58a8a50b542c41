"""The branch function b of the reduced model, in the form that the kernels evaluate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline
from .._numba.simd import Vector, fraction, look_up, maximum, minimum

N_POINTS = 4096


class Curve(NamedTuple):
    """A table with linear interpolation or, where that fits exactly and is thus faster, a clipped parabola."""

    is_parabola: bool
    is_square: bool  # a parabola that is clipped at its top alone
    constant: np.float32
    linear: np.float32
    square: np.float32
    low: np.float32
    high: np.float32
    start: np.float32  # the drive at the first entry of the table
    density: np.float32  # entries per unit of drive
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def through(cls, drive: np.ndarray, output: np.ndarray) -> Curve:
        """From `N_POINTS` evenly spaced samples."""
        low, high = output.min(), output.max()
        free = (low < output) & (output < high)
        parabola = np.polynomial.polynomial.polyfit(drive[free], output[free], 2) if free.sum() > 3 else np.zeros(3)
        error = np.clip(np.polynomial.polynomial.polyval(drive, parabola), low, high) - output
        numbers = [*parabola, low, high, drive[0], 1 / (drive[1] - drive[0])]
        tables = output.astype(np.float32), np.append(np.diff(output), 0).astype(np.float32)
        tolerance, (constant, linear, square) = 1e-9 * (high - low), parabola
        is_parabola = bool(np.abs(error).max() <= tolerance)
        is_square = is_parabola and bool(square > 0 and constant - linear**2 / (4 * square) >= low - tolerance)
        return cls._make([is_parabola, is_square, *map(np.float32, numbers), *tables])


@inline
def branch_output(curve: Curve, drive: Vector) -> Vector:
    if curve.is_parabola:
        return minimum(maximum((curve.square * drive + curve.linear) * drive + curve.constant, curve.low), curve.high)
    position = minimum(maximum((drive - curve.start) * curve.density, 0), N_POINTS - 1)
    return look_up(curve.values, position) + look_up(curve.slopes, position) * fraction(position)


@inline
def branch_slope(curve: Curve, drive: Vector) -> Vector:
    """b', the derivative in the paper's equation 4."""
    if curve.is_parabola:
        free = (curve.square * drive + curve.linear) * drive + curve.constant
        # 1 until the parabola passes a limit and then 0, with no branch per lane
        unclipped = maximum(minimum(minimum(curve.high - free, free - curve.low) * 1e4 + 1, 1), 0)
        return (2 * curve.square * drive + curve.linear) * unclipped
    return (
        look_up(curve.slopes, minimum(maximum((drive - curve.start) * curve.density, 0), N_POINTS - 1)) * curve.density
    )
