"""The settings that tuning can choose, and the neuron that a choice of them stands for."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import have_same_dimensions, second
from sklearn.base import clone

from .._support.checks import one_of, whole_number
from ..classifier.dendritic import DendriticClassifier
from ..classifier.preparation import input_gain_of, table_bytes_of
from ..classifier.settings import Settings
from ..errors import InputError
from ..estimator.timing import response_of, takes_any_step
from ..learning.rules import MarginRule, as_rule
from ..model import as_model
from ..patterns import SpikePatterns
from ..signals.classifier import SignalClassifier
from ..signals.kinds import encoder_in_words
from .inputs import Inputs

_WINDOWED_BRANCHES = 40  # under a readout with a window, whatever the number of afferents
_MOST_DELAYS = 16
_LEAST_DEPRESSION = 0.4  # where the user has set the time in which it fades
_LEAST_WINDOW = 4  # steps
_RUNS_OF_A_CELL = 4  # under a readout with a window. On long trials each takes minutes.
_FEWEST_CONTACTS = 200  # that iterations are counted for
_FEW_TRIALS = 10  # for each afferent. With more, no neuron leans on a few cells, and resampling is not tried.


class _Tries(NamedTuple):
    """Iterations per contact."""

    in_tuning: int
    at_last: int


# With a window, long fits learn the trials by heart, and sooner with more than 5 contacts on a branch.
_PEAK_TRIES, _WINDOWED_TRIES, _WIDE_WINDOWED_TRIES = _Tries(3, 12), _Tries(4, 5), _Tries(3, 3)
_AS_CHOSEN = ("inhibitory_fraction", "synapses_per_branch", "depression", "resampled_copies")
_SCALED = (
    "fire_for",
    "dt",
    "input_gain",
    "n_branches",
    "readout",
    "max_delay",
    "n_delays",
    "readout_window",
    "recovery",
)
TUNABLE = ("tau", "margin", *_AS_CHOSEN, *_SCALED)


class Choice(NamedTuple):
    """Settings relative to the data, so that one can change while the others keep their meaning.

    A trial is the longest one for the peak readout, and a typical one for the others.
    """

    readout: str = "peak"
    fire_for: int = 1  # the index of one of two sorted classes
    tau: float = 1 / 4  # of a trial
    dt: float = 1 / 8  # of tau, or of half a trial if that is shorter
    input_gain: float = 1.0  # times the automatic gain
    inhibitory_fraction: float = 0.0
    margin: float = 1.0
    n_branches: float = 1.0  # times the automatic number
    synapses_per_branch: int = 5
    max_delay: float = 0.0  # of a trial
    n_delays: float = 1.0  # times as many as let neighbouring delays' PSPs overlap
    readout_window: bool = False  # whether that of the mean ends with the trial
    depression: float = 0.0
    recovery: float = 0.0  # of a trial; 0 is never
    resampled_copies: int = 0
    encoder: Any = None  # a recipe of the inputs


class Space:
    """What is `free` to choose for one neuron and one set of trials."""

    def __init__(
        self, inputs: Inputs, classes: np.ndarray, keep: Collection[str], max_bytes: int | None, neuron: Any = None
    ) -> None:
        """`neuron` takes the place of that of the inputs."""
        neuron, patterns = neuron or inputs.neuron, inputs.sample(inputs.recipes[0])
        self.inputs, self.neuron, self.classes = inputs, clone(neuron), classes
        self.anatomy = as_model(neuron.model, None).anatomy
        self.max_bytes = None if max_bytes is None else whole_number(max_bytes, "max_bytes")
        kept = {one_of(name, "Each name in keep", TUNABLE) for name in ([keep] if isinstance(keep, str) else keep)}
        self.free = _free_settings(neuron, patterns, len(classes)) - kept
        if "depression" not in self.free and not neuron.depression:
            self.free.discard("recovery")
        if "readout" in self.free and neuron.readout_window is not None:
            self.free.discard("readout")
            self.neuron.readout = "mean"
        if "depression" in self.free and neuron.recovery is not None:
            self.neuron.depression = _LEAST_DEPRESSION
        self._typical = float(np.quantile(patterns.last_spikes(), 0.75)) or patterns.duration_seconds
        self.trials_are_equally_long = self._typical > 0.7 * patterns.duration_seconds  # as if locked to a stimulus
        if self.max_bytes is not None:
            self._check_budget()

    @property
    def readouts(self) -> list[str]:
        """Those to try. The final one needs delays, and a moment that means the same in every trial."""
        if "readout" not in self.free:
            return [self.neuron.readout]
        has_delays = "max_delay" in self.free
        is_passive = not as_model(self.neuron.model, self.neuron.parameters).fires
        return ["peak", "mean", *["final"] * (self.trials_are_equally_long and has_delays and is_passive)]

    def is_finer(self, choice: Choice, than: Choice) -> bool:
        """Whether its time step is the shorter."""
        scale = min(choice.tau, 1 / 2) / min(than.tau, 1 / 2) if "tau" in self.free else 1
        return "dt" in self.free and scale * choice.dt < than.dt

    def afferents_per_contact(self, choice: Choice) -> float:
        """Of one class's neuron; 1 where it is not free to grow."""
        if "n_branches" not in self.free or self.max_bytes is not None:
            return 1.0
        patterns = self.inputs.sample(choice.encoder)
        n_branches, synapses_per_branch = self.configured(choice).size_for(patterns)
        return patterns.n_afferents / (n_branches * synapses_per_branch)

    def stand_in(self) -> "Space":
        """That of the paper's neuron with the same settings in time."""
        tau = as_model(self.neuron.model, self.neuron.parameters).parameters.get("tau")
        own = {} if "tau" in self.free or not hasattr(tau, "dim") else {"tau": tau}
        model = {"model": "square_law", "parameters": own, "dt": None, "input_gain": None, "mismatch": None}
        sizes = {"n_branches", "synapses_per_branch"} if self.max_bytes is None else set()  # a budget must shrink them
        kept = set(TUNABLE) - self.free - {"tau", "dt"} | {"input_gain", *sizes}
        return Space(self.inputs, self.classes, kept, self.max_bytes, clone(self.neuron).set_params(**model))

    def configured(self, choice: Choice, final: bool = False, any_size: bool = False) -> DendriticClassifier:
        """An unfitted neuron. Unless it is `final`, its fit is a short one."""
        neuron, free, patterns = clone(self.neuron), self.free, self.inputs.sample(choice.encoder)
        neuron.readout = choice.readout if "readout" in free else neuron.readout
        windowed = neuron.readout != "peak"
        if "fire_for" in free and not windowed:
            neuron.fire_for = self.classes.tolist()[choice.fire_for]
        for name in free.intersection(_AS_CHOSEN):
            setattr(neuron, name, getattr(choice, name))
        neuron.depression = neuron.depression or self.neuron.depression
        if "n_branches" in free:
            usual = self.anatomy.branches(None, _WINDOWED_BRANCHES if windowed else neuron.size_for(patterns)[0])
            neuron.n_branches = int(min(round(choice.n_branches * usual), self.anatomy.most_branches))
        self._set_times(neuron, choice, patterns)
        if self.max_bytes is not None and not any_size:
            self._shrink(neuron, patterns, self.max_bytes)
        shape = neuron.size_for(patterns)
        if "input_gain" in free:
            settings = Settings.of(neuron, self.classes)
            response = response_of(settings.model, settings.dt, patterns.duration_seconds, *shape)
            neuron.input_gain = _rounded(choice.input_gain * input_gain_of(settings, response, patterns))
        iterations = _iterations(shape, windowed, final)
        if neuron.max_iter is None or (not final and neuron.max_iter > iterations):
            neuron.max_iter = iterations
        if windowed and self.anatomy.needs_compiler:
            neuron.max_runs = neuron.max_runs or _RUNS_OF_A_CELL
        if isinstance(rule := as_rule(neuron.rule), MarginRule):
            # Boosting chases the odd trial, and the last training error is no place to stop: both cost on new trials.
            plain = rule == MarginRule(width=rule.width) and not windowed
            changes: dict[str, Any] = {"boost": 0.0, "polish": neuron.max_iter} if plain else {}
            neuron.rule = replace(rule, **changes, width=choice.margin if "margin" in free else rule.width)
        return neuron

    def _set_times(self, neuron: DendriticClassifier, choice: Choice, patterns: SpikePatterns) -> None:
        duration, free = patterns.duration_seconds, self.free
        trial = duration if neuron.readout == "peak" else self._typical
        if "tau" in free:
            neuron.parameters = {**(neuron.parameters or {}), "tau": _rounded(choice.tau * trial) * second}
        model = as_model(neuron.model, neuron.parameters)
        if "dt" in free:
            dt = _rounded(choice.dt * min(float(model.parameters["tau"]), trial / 2))
            neuron.dt = min(dt, self._longest_step()) * second
        if "recovery" in free and choice.recovery and neuron.depression:
            neuron.recovery = _rounded(choice.recovery * trial) * second
        step = None if neuron.dt is None else float(neuron.dt)
        response = response_of(model, step, duration, *neuron.size_for(patterns))
        if "max_delay" in free and (steps := round(choice.max_delay * trial / response.dt)):
            neuron.max_delay = round(steps * response.dt, 12) * second
        if "n_delays" in free and neuron.max_delay is not None:
            size = np.abs(response.evoked[response.single])
            width = max(size.sum() / (size.max() or 1), 1) * response.dt
            overlapping = min(round(float(neuron.max_delay) / width) + 1, _MOST_DELAYS)
            neuron.n_delays = max(round(choice.n_delays * overlapping), 2)
        if "readout_window" in free and neuron.readout == "mean" and choice.readout_window:
            steps = round((duration + response.tail) / response.dt) + 1
            neuron.readout_window = round(steps * response.dt, 12) * second

    def _longest_step(self) -> float:
        """That which still resolves the delays and the window that the user has fixed."""
        neuron, steps = self.neuron, [self.anatomy.longest_step or np.inf]
        if neuron.max_delay is not None and float(neuron.max_delay):
            n_delays = 2 if "n_delays" in self.free else max(neuron.n_delays, 2)
            steps.append(float(neuron.max_delay) / (n_delays - 1))
        if neuron.readout_window is not None:
            steps.append(float(neuron.readout_window) / _LEAST_WINDOW)
        return min(steps)

    def _shrink(self, neuron: DendriticClassifier, patterns: SpikePatterns, max_bytes: int) -> None:
        """Give up branches, then contacts, and then delays, until the tables fit."""

        def is_too_large() -> bool:
            return table_bytes_of(Settings.of(neuron, self.classes), patterns, len(self.classes)) > max_bytes

        for name in "n_branches", "synapses_per_branch":
            if name in self.free and is_too_large():
                fits, too_large = 1, getattr(neuron, name)
                while too_large - fits > 1:
                    setattr(neuron, name, middle := (fits + too_large) // 2)
                    fits, too_large = (fits, middle) if is_too_large() else (middle, too_large)
                setattr(neuron, name, fits)
        if "max_delay" in self.free and is_too_large():
            neuron.max_delay = None
        if max_bytes and is_too_large():
            raise InputError(f"With these settings the tables cannot fit in {max_bytes} bytes. Allow more.")

    def _check_budget(self) -> None:
        sizes = []
        for recipe in self.inputs.recipes:
            neuron, patterns = self.configured(Choice(encoder=recipe), any_size=True), self.inputs.sample(recipe)
            self._shrink(neuron, patterns, 0)
            sizes.append(table_bytes_of(Settings.of(neuron, self.classes), patterns, len(self.classes)))
        if min(sizes) > (self.max_bytes or 0):
            raise InputError(
                f"No neuron for these {len(self.classes)} classes fits in {self.max_bytes} bytes. The least that can "
                f"is {min(sizes)}, with the settings that you fixed; raise max_bytes (--max-bytes) to that or more."
            )


def described(neuron: Any) -> dict[str, str]:
    """The settings that tuning can choose, where they are set, as one would type them."""
    if isinstance(neuron, SignalClassifier):
        return encoder_in_words(neuron.encoder) | described(neuron.neuron)
    tau = as_model(neuron.model, neuron.parameters).parameters.get("tau")
    times = {"tau": tau} | {name: getattr(neuron, name) for name in ("dt", "max_delay", "readout_window", "recovery")}
    times = {name: t for name, t in times.items() if have_same_dimensions(t or 0, second)}
    numbers = {name: getattr(neuron, name) for name in ("input_gain", "inhibitory_fraction", "n_branches")}
    numbers["margin"] = getattr(as_rule(neuron.rule), "width", None)
    numbers["synapses_per_branch"] = None if neuron.synapses_per_branch == 5 else neuron.synapses_per_branch
    numbers |= {"n_delays": neuron.n_delays if "max_delay" in times else None, "depression": neuron.depression or None}
    numbers["resampled_copies"] = neuron.resampled_copies or None
    texts = {} if neuron.readout == "peak" else {"readout": neuron.readout}
    texts |= {name: f"{float(time) * 1e3:g}ms" for name, time in times.items()}  # type: ignore[arg-type]
    texts |= {} if neuron.fire_for is None else {"fire_for": str(neuron.fire_for)}
    return texts | {name: f"{value:g}" for name, value in numbers.items() if value is not None}


def _free_settings(neuron: DendriticClassifier, patterns: SpikePatterns, n_classes: int) -> set[str]:
    """Those at their defaults that mean something for this model, rule and data."""
    model, rule, defaults = as_model(neuron.model, neuron.parameters), as_rule(neuron.rule), DendriticClassifier()
    lasts = patterns.duration_seconds > 0
    has_tau = have_same_dimensions(model.parameters.get("tau", 0), second) and lasts
    repeats = patterns[:200].counts().max() > 1
    means_something = {
        "fire_for": n_classes == 2,
        "dt": has_tau and (takes_any_step(model) or model.anatomy.longest_step is not None),
        "input_gain": not model.anatomy.needs_compiler,  # a stand-in's says nothing of it
        "inhibitory_fraction": model.anatomy.can_inhibit,
        "readout": isinstance(rule, MarginRule),
        "max_delay": lasts and neuron.n_delays != 1,
        "depression": repeats or neuron.recovery is not None,
        "recovery": repeats,
        "resampled_copies": len(patterns) < _FEW_TRIALS * patterns.n_afferents,
    }
    pairs = ((name, getattr(neuron, name), getattr(defaults, name)) for name in (*_AS_CHOSEN, *_SCALED))
    unset = {name for name, given, default in pairs if (given is None if default is None else given == default)}
    unset |= {"tau"} if has_tau and "tau" not in model.overrides else set()
    unset |= {"margin"} if isinstance(rule, MarginRule) and rule.width == MarginRule.width else set()
    return {name for name in unset if means_something.get(name, True)}


def _iterations(shape: tuple[int, int], windowed: bool, final: bool) -> int:
    n_branches, synapses_per_branch = shape
    tries = _PEAK_TRIES
    if windowed:
        tries = _WINDOWED_TRIES if synapses_per_branch <= 5 else _WIDE_WINDOWED_TRIES
    return (tries.at_last if final else tries.in_tuning) * max(n_branches * synapses_per_branch, _FEWEST_CONTACTS)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
