"""The trials of each fold as a neuron gets them, be they spikes already or signals that a choice encodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..classifier.dendritic import DendriticClassifier
from ..errors import InputError
from ..estimator.trained import check_patterns
from ..patterns import SpikePatterns
from ..patterns.labels import check_labels, encode_labels
from ..patterns.splits import TOO_MUCH_OVERLAP, Fold, Splitter, first_folds
from ..signals.classifier import SignalClassifier
from ..signals.encoded import EncodedFolds

_FOLDS = 4
# Further folds are added until this many trials are validated, or this many decisions of a neuron, which is the cost.
_ENOUGH_TRIALS, _ENOUGH_DECISIONS = 400, 7000
_MOST_TRAINED, _MOST_VALIDATED = 1000, 1600  # in a fold. Judging a trial costs far less than training on it.


class _Spikes:
    """A recipe says how trials become spikes. `recipes` has those to start from, and `settings` their variants."""

    def __init__(self, neuron: Any, patterns: SpikePatterns, label: np.ndarray, folds: list[Fold]) -> None:
        self.neuron, self._patterns, self.label, self.folds = neuron, patterns, label, folds
        self.recipes: list[Any] = [None]

    def of_fold(self, recipe: Any, index: int) -> tuple[SpikePatterns, np.ndarray, Fold]:
        return self._patterns, self.label, self.folds[index]

    def sample(self, recipe: Any) -> SpikePatterns:
        """Spikes that show the scale of the neuron's settings."""
        return self._patterns

    def settings(self, recipe: Any) -> dict[str, list[Any]]:
        return {}

    def estimator(self, recipe: Any, neuron: DendriticClassifier) -> Any:
        return neuron


Inputs = _Spikes | EncodedFolds


def inputs_of(estimator: Any, trials: Any, labels: Any, groups: Any) -> tuple[Inputs, np.ndarray]:
    """And the classes."""
    kind: Callable[..., Inputs]
    if isinstance(estimator, SignalClassifier):
        kind, neuron, trials = EncodedFolds, estimator.unfitted_neuron(), estimator.checked(trials)
    else:
        kind, neuron = _Spikes, estimator
    if not isinstance(neuron, DendriticClassifier):
        raise InputError(f"tune takes a DendriticClassifier; for a {type(neuron).__name__}, use GridSearchCV.")
    classes, label = encode_labels(check_labels(labels, len(check_patterns(trials) if kind is _Spikes else trials)))
    return kind(estimator, trials, label, folds_of(trials, label, groups, neuron.random_state)), classes


def folds_of(trials: Any, label: np.ndarray, groups: Any, seed: int | None) -> list[Fold]:
    """Stratified, and with `groups` of whole groups. Where there are many trials, a fold trains on some of them."""
    rng, sizes = np.random.default_rng(seed), np.bincount(label)
    if (sizes > 1).sum() < 2:
        raise InputError("Tuning needs at least two trials of two of the classes. Add trials, or set tau yourself.")
    if groups is not None and np.shape(groups) != label.shape:
        raise InputError(f"There are {len(label)} trials but groups of shape {np.shape(groups)}; give one per trial.")
    splitter = Splitter.of(trials, label, groups)
    if splitter.group is not None and not splitter.group.any():
        raise InputError("Tuning by groups needs at least two of them. Add a group, or tune without groups.")
    if not (folds := splitter.validation_folds(_FOLDS, rng)):
        if groups is None:
            raise InputError(f"Tuning cannot hold any trials out. {TOO_MUCH_OVERLAP}")
        raise InputError("Whichever groups are held out, some class has no trial left. Tune without groups.")
    if groups is None:
        folds = first_folds(folds, min(_ENOUGH_TRIALS, _ENOUGH_DECISIONS / len(sizes)))
    limited = []
    for training, held_out in folds:
        training, spare = splitter.thinned(training, max(_MOST_TRAINED, 10 * len(sizes)), rng)
        if groups is None and splitter.ties is None and len(folds) == 1:
            held_out = np.concatenate([held_out, spare])
        limited.append(Fold(training, splitter.thinned(held_out, _MOST_VALIDATED // len(folds), rng)[0]))
    return limited
