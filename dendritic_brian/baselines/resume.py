"""The Remote Supervised Method (Ponulak and Kasiński), as the paper uses it: a target spike time for each class."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from .._support.checks import number, whole_number
from .._support.kernels import kernel
from .._support.progress import progress_bar
from ..mismatch import Mismatch
from ..patterns import SpikePatterns
from ._inputs import FLOAT_BITS, add_psps
from ._timed import EPOCHS_PER_CHECK, Lesson, TargetTimeClassifier, fire, named_rightly, set_nearness
from ._training import keep_best

_RATE = 0.05
_WINDOW = 2.5  # the time constant of the learning window, in units of tau
# When only errors teach, the share of a step that silence earns. A whole one raises V long before the target, which
# makes the other classes fire too.
_SILENCE = 0.2


class ReSuMeClassifier(TargetTimeClassifier):
    """One integrate-and-fire neuron with float weights, which learns to fire once, at the time of the pattern's class.

    The class is that of the target nearest to the output train in van Rossum's distance. A silent neuron is as far
    from all, and answers ``classes_[0]``. A compiled kernel trains it; `predict` and `score` come from Brian2.

    Parameters
    ----------
    target_times : Quantity, optional
        One for each class, in the order of `classes_`. By default evenly spaced from 9/8 of the trial down to 7/8 for
        two classes, which is the paper's 450 and 350 ms, and from its end down to its middle for more.
    random_state : int or None
    errors_only : bool
        True, our variant, learns only from the patterns that are misclassified. False is the published rule, which
        goes on refining every spike time and so classifies less well.
    parameters, dt
        As for `TempotronClassifier`.
    max_iter : int
        Epochs. The state with the fewest training errors is kept.
    learning_rate : float
        A factor on the rate, which is scaled to how busy the input is.
    mismatch, backend, threads, progress
        As for `TempotronClassifier`.

    Attributes
    ----------
    weights_ : array, (1, n_afferents)
    target_times_ : Quantity, (n_classes,)
    stored_bits_ : float
        64 for each weight.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, threshold_, history_, n_iter_

    Notes
    -----
    After each pattern, a weight gains its afferent's exponential trace at the target time, and loses it at each output
    spike. The trace's time constant is 2.5 times `tau`, and there is no non-Hebbian term. An error of silence takes a
    fifth of a step, because a whole step makes the other class fire too. Training stops at the first check without
    errors.

    The paper's target of 450 ms lies 50 ms after the last input, where little is left of any PSP. In practice that
    class answers with silence, and the published rule spends its weights on a spike that it can hardly produce.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=20)
    >>> ReSuMeClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    def __init__(
        self,
        target_times: Quantity | None = None,
        random_state: int | None = 0,
        *,
        errors_only: bool = True,
        parameters: Mapping[str, Any] | None = None,
        dt: Quantity | None = None,
        max_iter: int = 500,
        learning_rate: float = 1.0,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.target_times = target_times
        self.random_state = random_state
        self.errors_only = errors_only
        self.parameters = parameters
        self.dt = dt
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Learn the weights. An epoch over 1000 patterns of the paper's tasks takes a few milliseconds."""
        n_epochs = whole_number(self.max_iter, "max_iter", 0)
        rate = number(self.learning_rate, "learning_rate", above=True)
        label, rng = self._begin_fit(patterns, labels)
        self._set_timing(patterns)
        lesson, weights = self._lesson(patterns, label), np.zeros(patterns.n_afferents)
        window, errors_only = lesson.leak ** (np.arange(lesson.inputs.n_steps) / _WINDOW), bool(self.errors_only)
        # The trace's total, in a step, over the afferents, is about the V that a unit change of the weights makes.
        rate *= _RATE / max(patterns.n_spikes / len(patterns) / lesson.inputs.n_steps * window.sum(), 1)
        rate /= max(1, patterns.n_spikes / len(patterns) / patterns.n_afferents)

        def learn(epochs: range) -> None:
            for done in epochs:
                _epoch(lesson, window, weights, rng.permutation(len(label)), rate * (1 - done / n_epochs), errors_only)

        with progress_bar(self.progress, total=n_epochs, desc="ReSuMe", unit="epoch") as bar:
            judge = partial(named_rightly, lesson, weights)
            self.history_, self.n_iter_ = keep_best([weights], learn, judge, label, bar, EPOCHS_PER_CHECK, errors_only)
        self.weights_, self.stored_bits_, self.threshold_ = weights[None], float(weights.size * FLOAT_BITS), np.ones(1)
        return self

    def _default_targets(self, patterns: SpikePatterns, duration: float) -> np.ndarray:
        n_classes = len(self.classes_)
        return duration * (np.array([9 / 8, 7 / 8]) if n_classes == 2 else np.linspace(1, 0.5, n_classes))


@kernel
def _epoch(
    lesson: Lesson, window: np.ndarray, weights: np.ndarray, order: np.ndarray, rate: float, errors_only: bool
) -> None:
    """After each pattern, dw = rate times an afferent's trace at the target, less its traces at the output spikes.

    `window` is the trace after one spike.
    """
    inputs, nearness, used = lesson.inputs, np.empty(len(lesson.target)), weights * lesson.efficacy
    arriving, spikes = np.empty(inputs.n_steps), np.empty(inputs.n_steps, np.int64)
    for p in order:
        fired = spikes[: fire(lesson, p, used, arriving, spikes)]
        set_nearness(lesson, fired, nearness)
        if errors_only and np.argmax(nearness) == lesson.label[p]:
            continue
        target, step = lesson.target[lesson.label[p], 0], rate * lesson.weight[p]
        if errors_only and not len(fired):
            step *= _SILENCE
        add_psps(inputs, p, window, target, target, step, weights)
        for t in fired:
            add_psps(inputs, p, window, t, t, -step, weights)
        for i in range(len(weights)):
            used[i] = weights[i] * lesson.efficacy[i]
