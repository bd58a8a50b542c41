"""Choosing a neuron's settings by cross-validation within the training data."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import have_same_dimensions, second
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import clone
from tqdm import tqdm

from ._support.checks import one_of, whole_number
from ._support.progress import announcing_kernels, progress_bar
from .classifier.dendritic import DendriticClassifier
from .classifier.timing import response_of, takes_any_step
from .classifier.trained import check_patterns
from .errors import InputError
from .learning.reduced import input_gain_for
from .learning.rules import MarginRule, as_rule
from .model import as_model
from .patterns import SpikePatterns
from .patterns.labels import check_labels, encode_labels

_FOLDS = 4
# Further folds are added until this many trials are validated, or this many decisions of a neuron, which is the cost.
_ENOUGH_TRIALS, _ENOUGH_DECISIONS = 250, 2500
_MOST_TRIALS = 700  # take part in the search
_TRIES, _FINAL_TRIES = 3, 12  # swaps per contact, in the search and in the fit that follows it
_SEARCH_RUNS = 12  # of Brian2 in a fit of the search, where the reduction is not exact
_WORTHWHILE = 0.99  # a change must lower the loss to this share

Fold = tuple[np.ndarray, np.ndarray]


class _Choice(NamedTuple):
    """Settings relative to the data, so that one can change while the others keep their meaning."""

    fire_for: float = 1  # the index of one of two sorted classes
    tau: float = 1 / 4  # of a trial's duration
    dt: float = 1 / 8  # of tau, or of half a trial if that is shorter
    input_gain: float = 1.0  # times the automatic gain
    inhibitory_fraction: float = 0.0
    margin: float = 1.0
    n_branches: float = 1.0  # times the automatic number


_RANGES = {"tau": (1 / 1024, 2), "dt": (1 / 32, 1 / 8), "input_gain": (1 / 4, 256), "margin": (0.25, 4)}


def tune(
    neuron: DendriticClassifier,
    patterns: SpikePatterns,
    labels: ArrayLike,
    *,
    keep: Collection[str] = (),
    n_jobs: int = 1,
) -> DendriticClassifier:
    """An unfitted copy of `neuron` with the settings that generalise best within these trials.

    It chooses "fire_for", "tau", "dt", "input_gain", "inhibitory_fraction", "margin" and "n_branches", one at a time,
    in about 20 sets of short fits. A setting that `neuron` has at other than its default stays as it is, and so do
    those named in `keep`. Give training trials only. With `neuron.progress`, the result is printed on stderr.

    Examples
    --------
    >>> neuron = tune(DendriticClassifier(), patterns, labels).fit(patterns, labels)  # doctest: +SKIP
    """
    if not isinstance(neuron, DendriticClassifier):
        raise InputError(f"tune takes a DendriticClassifier; for a {type(neuron).__name__}, use GridSearchCV.")
    labels = check_labels(labels, len(check_patterns(patterns)))
    kept = {one_of(name, "Each name in keep", _Choice._fields) for name in ([keep] if isinstance(keep, str) else keep)}
    with (
        announcing_kernels(neuron.progress),
        progress_bar(neuron.progress, desc="Tuning", unit="fit") as bar,
        Parallel(whole_number(n_jobs, "n_jobs"), return_as="generator") as parallel,
    ):
        search = _Search(neuron, patterns, labels, _free_settings(neuron, patterns, labels) - kept, parallel, bar)
        search.pick("fire_for", [0, 1])
        search.pick("tau", [1 / 4, 1, 1 / 16, 1 / 64])
        search.pick("inhibitory_fraction", [0.0, 0.5])
        search.climb("input_gain", 4)
        search.climb("tau", 2)
        search.pick("fire_for", [0, 1])
        search.pick("inhibitory_fraction", [0.0, 0.5])
        search.climb("input_gain", 2)
        search.climb("margin", 2)
        search.climb("dt", 2)
        search.pick("n_branches", [1.0, 3.0])
    tuned = search.result()
    if neuron.progress:
        chosen = ", ".join(f"{name} = {value}" for name, value in described(tuned).items())
        print(f"Tuned: {chosen}. Cross-validated accuracy of short fits: {search.accuracy:.1%}.", file=sys.stderr)
    return tuned


def described(neuron: DendriticClassifier) -> dict[str, str]:
    """The settings that tuning can choose, where they are set, as one would type them."""
    tau = as_model(neuron.model, neuron.parameters).parameters.get("tau")
    times: dict[str, Any] = {"tau": tau, "dt": neuron.dt}
    times = {name: t for name, t in times.items() if have_same_dimensions(t or 0, second)}
    numbers = {name: getattr(neuron, name) for name in ("input_gain", "inhibitory_fraction", "n_branches")}
    numbers["margin"] = getattr(as_rule(neuron.rule), "width", None)
    texts = {name: f"{float(time) * 1e3:g}ms" for name, time in times.items()}
    texts |= {} if neuron.fire_for is None else {"fire_for": str(neuron.fire_for)}
    return texts | {name: f"{value:g}" for name, value in numbers.items() if value is not None}


def _free_settings(neuron: DendriticClassifier, patterns: SpikePatterns, labels: np.ndarray) -> set[str]:
    model, rule = as_model(neuron.model, neuron.parameters), as_rule(neuron.rule)
    has_tau = have_same_dimensions(model.parameters.get("tau", 0), second) and patterns.duration_seconds > 0
    free = {
        "fire_for": neuron.fire_for is None and len(encode_labels(labels)[0]) == 2,
        "tau": has_tau and "tau" not in model.overrides,
        "dt": has_tau and neuron.dt is None and takes_any_step(model),
        "input_gain": neuron.input_gain is None,
        "inhibitory_fraction": neuron.inhibitory_fraction == 0,
        "margin": isinstance(rule, MarginRule) and rule.width == MarginRule.width,
        "n_branches": neuron.n_branches is None,
    }
    return {name for name in free if free[name]}


class _Search:
    """Moves one setting at a time to where the cross-validated loss is least."""

    def __init__(
        self,
        neuron: DendriticClassifier,
        patterns: SpikePatterns,
        labels: np.ndarray,
        free: set[str],
        parallel: Parallel,
        bar: tqdm,
    ) -> None:
        self._neuron, self._patterns, self._labels, self._free = neuron, patterns, labels, free
        self._classes, self._label = encode_labels(labels)
        self._parallel, self._bar = parallel, bar
        self._folds = _folds(self._label, neuron.random_state)
        self._best = _Choice()
        self._scores: dict[_Choice, tuple[float, float]] = {}
        self._errors: list[InputError] = []

    @property
    def accuracy(self) -> float:
        return self._scores[self._best][1]

    def result(self) -> DendriticClassifier:
        self._measure([self._best])
        if np.isinf(self._scores[self._best][0]):
            raise self._errors[0]
        return self._configured(self._best, _FINAL_TRIES)

    def pick(self, name: str, values: Iterable[float]) -> bool:
        """Whether one of the values is better than the present one."""
        if name not in self._free:
            return False
        choices = [self._best._replace(**{name: value}) for value in values]
        self._measure([self._best, *choices])
        winner = min(choices, key=self._scores.__getitem__, default=self._best)
        improved = self._scores[winner][0] < _WORTHWHILE * self._scores[self._best][0]
        self._best = winner if improved else self._best
        self._bar.set_postfix_str(f"cross-validated {self.accuracy:.1%}")
        return improved

    def climb(self, name: str, factor: float) -> None:
        """Go up by the factor for as long as that helps; failing that, down."""
        low, high = _RANGES[name]
        for step in factor, 1 / factor:
            while low <= (value := getattr(self._best, name) * step) <= high and self.pick(name, [value]):
                pass

    def _measure(self, choices: list[_Choice]) -> None:
        for choice in choices:
            if choice not in self._scores:
                try:
                    self._scores[choice] = self._cross_validate(self._configured(choice, _TRIES))
                except InputError as error:  # such as a gain at which every branch is always saturated
                    self._errors.append(error)
                    self._scores[choice] = np.inf, 0.0

    def _cross_validate(self, neuron: DendriticClassifier) -> tuple[float, float]:
        neuron.set_params(progress=False)
        if not takes_any_step(as_model(neuron.model, neuron.parameters)):
            neuron.set_params(max_runs=_SEARCH_RUNS)
        leads = []
        for lead in self._parallel(delayed(_leads)(neuron, self._patterns, self._labels, fold) for fold in self._folds):
            leads.append(lead)
            self._bar.update()
        return _loss_and_accuracy(np.vstack(leads), self._label[np.concatenate([fold[1] for fold in self._folds])])

    def _configured(self, choice: _Choice, tries: int) -> DendriticClassifier:
        neuron, patterns, free = clone(self._neuron), self._patterns, self._free
        if "fire_for" in free:
            neuron.fire_for = self._classes.tolist()[int(choice.fire_for)]
        if "tau" in free:
            neuron.parameters = {
                **(neuron.parameters or {}),
                "tau": _rounded(choice.tau * patterns.duration_seconds) * second,
            }
        if "dt" in free:
            tau = float(as_model(neuron.model, neuron.parameters).parameters["tau"])
            neuron.dt = _rounded(choice.dt * min(tau, patterns.duration_seconds / 2)) * second
        if "inhibitory_fraction" in free:
            neuron.inhibitory_fraction = choice.inhibitory_fraction
        if "n_branches" in free:
            neuron.n_branches = round(choice.n_branches * neuron.size_for(patterns)[0])
        shape = neuron.size_for(patterns)
        if "input_gain" in free:
            model = as_model(neuron.model, neuron.parameters)
            response = response_of(model, neuron.dt, patterns.duration_seconds, *shape)
            neuron.input_gain = _rounded(choice.input_gain * input_gain_for(model, response, patterns, shape))
        iterations = tries * max(shape[0] * shape[1], 200)
        if neuron.max_iter is None or (tries == _TRIES and neuron.max_iter > iterations):
            neuron.max_iter = iterations
        if isinstance(rule := as_rule(neuron.rule), MarginRule):
            # Boosting chases the odd trial, and the last training error is no place to stop: both cost on new trials.
            changes: dict[str, Any] = (
                {"boost": 0.0, "polish": neuron.max_iter} if rule == MarginRule(width=rule.width) else {}
            )
            neuron.rule = replace(rule, **changes, width=choice.margin if "margin" in free else rule.width)
        return neuron


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _folds(label: np.ndarray, seed: int | None) -> list[Fold]:
    """Training and validation indices, stratified. The only trial of a class is always trained on."""
    rng, fold, sizes = np.random.default_rng(seed), np.empty(len(label), int), np.bincount(label)
    order = np.lexsort((rng.random(len(label)), label))
    fold[order] = np.arange(len(label)) % _FOLDS
    rank = np.empty(len(label), int)
    rank[order] = np.arange(len(label)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    used = rank < max(_MOST_TRIALS // len(sizes), 2 * _FOLDS)
    fold[sizes[label] == 1] = -1
    if (sizes > 1).sum() < 2:
        raise InputError("Tuning needs at least two trials of two of the classes. Add trials, or set tau yourself.")
    folds = [(np.flatnonzero(used & (fold != n)), np.flatnonzero(used & (fold == n))) for n in range(_FOLDS)]
    validated, enough = np.cumsum([len(part) for _, part in folds]), min(_ENOUGH_TRIALS, _ENOUGH_DECISIONS / len(sizes))
    return [pair for pair in folds[: np.searchsorted(validated, enough) + 1] if len(pair[1])]


def _leads(neuron: DendriticClassifier, patterns: SpikePatterns, labels: np.ndarray, fold: Fold) -> np.ndarray:
    """Each class's score for the fold's validation trials, in SDs and in the classes' sorted order."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about settings that are only being tried
        fitted = clone(neuron).fit(patterns[fold[0]], labels[fold[0]])
    if fitted.interrupted_:
        raise KeyboardInterrupt
    lead = fitted.decision_function(patterns[fold[1]])
    lead = np.column_stack([-lead, lead]) if lead.ndim == 1 else lead - lead.mean(axis=1, keepdims=True)
    return lead[:, np.argsort(fitted.classes_)] / (lead.std() or 1)


def _loss_and_accuracy(lead: np.ndarray, label: np.ndarray) -> tuple[float, float]:
    """The log loss at its best temperature, which tells settings apart with far fewer trials than accuracy does.

    Both weigh the classes alike. A floor under the probabilities limits what one mislabelled trial can cost.
    """
    weight = 1 / np.bincount(label)[label]
    chances = (
        softmax(lead * sharpness, axis=1)[np.arange(len(label)), label] for sharpness in np.geomspace(0.05, 10, 40)
    )
    loss = min(np.average(-np.log(0.98 * chance + 0.02 / lead.shape[1]), weights=weight) for chance in chances)
    return float(loss), float(np.average(lead.argmax(axis=1) == label, weights=weight))
