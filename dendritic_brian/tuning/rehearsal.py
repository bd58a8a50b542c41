"""A trial fit, and the leads that it gives other trials.

Where the reduced model is exact it stands in for Brian2 in the learning loop. Such leads rank settings, and are never
reported.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..classifier.held_out import held_out_leads
from ..classifier.preparation import prepare
from ..classifier.settings import Settings
from ..estimator.timing import response_of
from ..learning.decisions import class_leads
from ..learning.loop import Loop
from ..learning.problem import Chosen, Limits, Problem
from ..learning.reduction.exact import linear_filter
from ..learning.search import Search
from ..patterns import SpikePatterns
from ..patterns.splits import Fold

_SHARE_OF_RUNS = 1 / 3  # of a readout's usual runs, that a trial fit gets where the reduction is not exact
_MOST_RUNS = 12


@dataclass(frozen=True)
class ReducedRuns:
    """V of an exact reduction, without Brian2."""

    search: type[Search]
    problem: Problem

    def V(self, wiring: np.ndarray, chosen: Chosen = None, *, draw: int = 0) -> np.ndarray:
        V = self.search.reduced_V(self.problem, wiring) + self.problem.response.V[0, 0]
        return V if chosen is None else V[chosen]


def is_exact(settings: Settings, duration: float) -> bool:
    """Whether `on_reduced_model` stands for this neuron's fit."""
    response = response_of(settings.model, settings.dt, duration)
    return not settings.rule.has_static_threshold and linear_filter(settings.model, response, 1) is not None


def in_brian(settings: Settings, patterns: SpikePatterns, label: np.ndarray, fold: Fold) -> np.ndarray:
    """Each class's lead on the fold's held-out trials."""
    runs = min(round(_SHARE_OF_RUNS * settings.readout.search_type().default_runs), _MOST_RUNS)
    return held_out_leads(replace(settings, limits=replace(settings.limits, max_runs=runs)), patterns, label, fold)


def on_reduced_model(settings: Settings, patterns: SpikePatterns, label: np.ndarray, fold: Fold) -> np.ndarray:
    """As `in_brian`, on an ideal chip and without jitter."""
    limits = Limits(max_iter=settings.limits.max_iter, max_runs=_MOST_RUNS)
    ideal = replace(settings, mismatch=None, jitter=0.0, jitter_copies=0, limits=limits)
    rng = np.random.default_rng([settings.seed, int(fold.held_out[0])])
    plan, wiring = prepare(ideal, patterns[fold.training], label[fold.training], rng)
    problem = plan.problem
    if (linear := linear_filter(problem.model, problem.response, wiring.shape[1])) is None:
        return in_brian(settings, patterns, label, fold)
    problem, search = replace(problem, linear=linear), settings.readout.search_type()
    best = Loop(search(problem, ReducedRuns(search, problem), wiring, rng)).learn().best
    held_out = replace(problem, patterns=patterns[fold.held_out], label=label[fold.held_out])
    V = ReducedRuns(search, held_out).V(best.wiring)
    score = plan.blank.readout.score(V, np.zeros((0, 3), int), np.full(len(V), V.shape[2]), best.threshold)
    return class_leads(best.threshold - score if settings.fires_for_first else score - best.threshold)
