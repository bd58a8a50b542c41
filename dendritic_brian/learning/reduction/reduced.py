"""The reduced model: V = the sum over branches of gain * b(sum over contacts of efficacy * K) + residual."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..problem import Problem
from .curve import N_POINTS, Curve
from .exact import LinearFilter, linear_filter
from .fitting import GROUP, Moments, candidate_kernels, fit_curve, refined_kernel
from .psps import PSPs, drives_at, largest_psp

_MOMENTS = 4000
_EXACT = 1e-3  # the largest SD of the residual, over that of V, that still counts as none


@dataclass(frozen=True, eq=False)
class Reduction:
    """K, with the PSPs that it gives, and b, as a table in the unit of V."""

    K: np.ndarray
    psps: Any  # PSPs
    drive: np.ndarray
    output: np.ndarray
    misfit: float  # the SD between patterns of the residual, over that of V in a Brian2 run
    exact: bool
    linear: LinearFilter | None = None  # where b was read off the model

    @property
    def correlation(self) -> float:
        return float(np.sqrt(max(1 - self.misfit**2, 0)))

    @classmethod
    def of(cls, problem: Problem, wiring: np.ndarray, V: np.ndarray) -> Reduction:
        """The reduction that best explains V, a Brian2 run of shape (patterns, neurons, steps) with this wiring."""
        sample = _Sample(problem, wiring, V)
        if (linear := linear_filter(problem.model, problem.response, wiring.shape[1])) is not None:
            psps = PSPs.of(problem, linear.K)
            reach = problem.efficacy.sum(axis=2).max() * largest_psp(psps)
            drives = sample.drives(psps)
            drive, output = exact_table(linear, reach)
            if sample.moments.residual(drives, drive, output).std() < _EXACT * sample.moments.V.std():
                misfit = sample.moments.misfit(drives, drive, output)
                return cls(linear.K, psps, drive, output, misfit, exact=True, linear=linear)
        kernels = [*([linear.K] if linear else []), *candidate_kernels(problem.response)]
        K = min(kernels, key=lambda K: cls._fitted(K, PSPs.of(problem, K), sample).misfit)
        K = refined_kernel(sample.moments, K, lambda K: sample.drives(PSPs.of(problem, K)))
        return cls._fitted(K, PSPs.of(problem, K), sample)

    @classmethod
    def trusted(cls, linear: LinearFilter) -> Reduction:
        """An exact one that no run has to confirm. It has no PSPs, and no table before `reaching`."""
        return cls(linear.K, None, np.zeros(0), np.zeros(0), misfit=0.0, exact=True, linear=linear)

    def reaching(self, drive: float) -> Reduction:
        """With an exact b tabulated up to this drive."""
        if self.linear is None:
            return self
        drives, output = exact_table(self.linear, drive)
        return replace(self, drive=drives, output=output)

    def refitted(self, problem: Problem, wiring: np.ndarray, V: np.ndarray) -> Reduction:
        """b fitted again, because learning moves the branches to drives that a random wiring seldom reaches."""
        return self._fitted(self.K, self.psps, _Sample(problem, wiring, V))

    @classmethod
    def _fitted(cls, K: np.ndarray, psps: PSPs, sample: _Sample) -> Reduction:
        drives = sample.drives(psps)
        drive, output = fit_curve(sample.moments, drives)
        return cls(K, psps, drive, output, sample.moments.misfit(drives, drive, output), exact=False)


def exact_table(linear: LinearFilter, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Drives, and b there. Strong input goes far into saturation, and points spent there are missed on the rise."""
    drive = np.linspace(-reach if linear.K.min() < -1e-6 else 0, reach, N_POINTS)
    for _ in range(2):
        if len(rising := np.flatnonzero(np.diff(linear.b(drive)))):
            drive = np.linspace(drive[rising[0]], drive[rising[-1] + 1], N_POINTS)
    return drive, linear.b(drive)


def exact_curve(problem: Problem, largest_psp: float) -> tuple[Curve, float]:
    """That of `problem.linear`, and the V that an output of 1 stands for."""
    reach = problem.efficacy.sum(axis=2).max() * max(largest_psp, 1)
    return _exact_curve(problem.linear, 2 ** np.ceil(np.log2(reach)))  # rounded, so that many fits share it


@lru_cache(maxsize=32)
def _exact_curve(linear: LinearFilter, reach: float) -> tuple[Curve, float]:
    drive, output = exact_table(linear, reach)
    unit = np.abs(output).max() or 1.0  # float32 wants values near 1
    return Curve.through(drive, output / unit), unit


class _Sample:
    """Moments of a run, nearly the same ones every time, shared out between the neurons."""

    def __init__(self, problem: Problem, wiring: np.ndarray, V: np.ndarray) -> None:
        self._problem, self._wiring = problem, wiring
        n_patterns, n_neurons, n_steps = V.shape
        rng, n_groups = np.random.default_rng(0), max(_MOMENTS // n_neurons // GROUP, 8)
        self._patterns = rng.integers(n_patterns, size=(n_neurons, n_groups * GROUP))
        steps = rng.integers(n_steps, size=(n_neurons, n_groups))
        # In sparse data V is at rest nearly always, so every other group is at the peak of its first pattern.
        for neuron, patterns in enumerate(self._patterns):
            steps[neuron, ::2] = V[patterns[:: 2 * GROUP], neuron].argmax(axis=1)
        self._steps = np.repeat(steps, GROUP, axis=1)
        sampled = V[self._patterns, np.arange(n_neurons)[:, None], self._steps].ravel()
        self.moments = Moments(sampled, np.repeat(problem.gain, n_groups * GROUP, axis=0))

    def drives(self, psps: PSPs) -> np.ndarray:
        neurons = zip(self._wiring, self._problem.efficacy, self._patterns, self._steps, strict=True)
        return np.vstack([drives_at(psps, self._problem.n_addresses, *neuron) for neuron in neurons])
