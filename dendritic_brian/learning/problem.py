"""What is to be learnt, and the runs of a simulator that learning can ask for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from ..model import Model
from ..model.depression import Depression
from ..model.response import ImpulseResponse
from ..patterns import SpikePatterns
from .reduction.exact import LinearFilter

if TYPE_CHECKING:
    from .rules import Rule

Chosen = np.ndarray | None  # some of the patterns, or all
_Large = TypeVar("_Large")


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The user's limits on a fit. None leaves the choice to the search."""

    max_iter: int | None = None
    max_runs: int | None = None
    swaps_per_run: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """All that stays fixed during a fit. Branches may differ in gain, and contacts in efficacy."""

    model: Model
    response: ImpulseResponse
    patterns: SpikePatterns
    label: np.ndarray  # (patterns,) 0, 1, 2, ...; a lone neuron fires for 1
    gain: np.ndarray  # (neurons, branches)
    efficacy: np.ndarray  # (neurons, branches, contacts) the w of one spike
    delays: np.ndarray  # the steps that a contact can choose from
    depression: Depression
    n_steps: int  # of a trial
    rule: Rule
    limits: Limits
    threshold: np.ndarray | None = None  # (neurons,) where the rule starts from thresholds that it is given
    linear: LinearFilter | None = None  # where the runs are not a simulator's, but those of this exact reduction
    _made: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def n_addresses(self) -> int:
        return self.patterns.n_afferents * len(self.delays)

    def part(self, chosen: np.ndarray) -> Problem:
        """The same problem on some of the patterns."""
        return replace(self, patterns=self.patterns[chosen], label=self.label[chosen])

    def sample(self, size: int) -> np.ndarray:
        """At most so many of the patterns, the same ones every time."""
        return np.sort(np.random.default_rng(0).permutation(len(self.label))[:size])

    def shared(self, make: Callable[[Problem, np.ndarray], _Large], K: np.ndarray) -> _Large:
        """What is made of every afferent's PSP for the kernel K. It is large, so all who ask get the same."""
        if (key := (make, K.tobytes())) not in self._made:
            self._made[key] = make(self, K)
        return self._made[key]


class Runs(Protocol):
    """Shows the training patterns to one wiring after another. This is all that learning knows of a simulator."""

    def V(self, wiring: np.ndarray, chosen: Chosen = None, *, draw: int = 0) -> np.ndarray:
        """Of shape (patterns, neurons, steps), for the `chosen` patterns. Each `draw` has other noise."""
