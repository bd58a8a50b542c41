"""The dendritic neuron as a scikit-learn estimator."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import ArrayLike

from .._support.checks import whole_number
from .._support.files import StrPath
from .._support.progress import announcing_kernels
from ..errors import InputError, warn
from ..estimator.advice import warn_of_failure
from ..estimator.base import SpikingClassifier, fit_generator
from ..learning.checkpoint import Checkpoint, fingerprint
from ..learning.decisions import class_leads
from ..learning.loop import Outcome
from ..learning.reduction.exact import linear_filter
from ..learning.reduction.gain import psp_bound
from ..learning.rules import Rule, as_rule
from ..mismatch import Mismatch
from ..model import Model, as_model
from ..patterns import SpikePatterns
from ..saved import describe
from ..simulation.circuit import Circuit
from ..simulation.simulator import Simulator
from .held_out import FurtherFits
from .preparation import Plan, advise, prepare
from .probabilities import sharpness_on_chip
from .settings import Settings, default_branches
from .training import learn
from .wired import WiredNeurons
from .wiring import branch_signs

_POOR_CORRELATION = 0.7  # of the reduced model's V with Brian2's


class DendriticClassifier(WiredNeurons, SpikingClassifier):
    """Neurons with nonlinear dendrites and one-bit synapses, which learn by rewiring.

    Two classes take one neuron, which fires for `fires_for_`; more take one each. Classes weigh the same however
    many patterns they have. `predict` and `score` always come from a Brian2 simulation.

    Parameters
    ----------
    model : str, path or Model
        A built-in model's name, or your own.
    parameters : dict, optional
        Overrides the model's, as in ``{"tau": 40*ms}``.
    n_branches : int, optional
        The branches of each neuron. The default gives about as many contacts as afferents, within 40 to 400 branches.
        On a reconstructed cell it is all of the sites.
    synapses_per_branch : int
        The number of contacts on each branch.
    rule : "margin", "paper", MarginRule or PaperRule
        The learning rule, by its name or as an object with its settings.
    backend : "runtime" or "standalone"
        Brian2's runtime mode, or generated C++ that is compiled once.
    max_iter : int, optional
        An iteration tries one swap on each neuron. The rule chooses by default.
    swaps_per_run : int, optional
        Swaps between Brian2 runs; 1 is the paper's literal loop. By default as many as the reduced model can bear.
    dt : Quantity, optional
        By default the model's, rescaled where it is integrated exactly and `tau` is changed fourfold or more.
    random_state : int or None
        The seed of the fit, and of any noise in the model. Set another after `fit` for fresh draws.
    fire_for : label, optional
        Of two classes, the one that makes the neuron fire. By default the later in sorted order.
        More input raises V, so if one class has clearly more spikes, name that one.
    max_delay : Quantity, optional
        With it, a contact is an afferent and one of `n_delays` even delays from 0 to this, and rewiring picks both.
    n_delays : int
        The number of delays that a contact can choose from.
    readout : "peak", "mean" or "final"
        A trial's score is the peak of V, its mean at the steps from 0 up to `readout_window`, or V at the last of them.
    readout_window : Quantity, optional
        By default until the last delayed PSP of the training trials has faded or, for the final readout, until the PSP
        of a spike at their end peaks.
    depression : float
        With a above 0, c spikes of an afferent in a step deliver (2/a)(sqrt(1 + a(n + c)) - sqrt(1 + a n)), where n
        counts its earlier spikes in the trial.
    recovery : Quantity, optional
        The time constant with which n fades. By default it does not, within a trial.
    input_gain : float, optional
        The `w` of one spike. By default 1, or less where the input would saturate the branches.
    inhibitory_fraction : float
        The share of the branches whose output is subtracted at the soma. At most half: beyond that V seldom rises
        above rest, and its peak tells nothing.
    jitter : Quantity, optional
        Also train on `jitter_copies` copies of each pattern, with Gaussian noise of this SD on every spike time.
    jitter_copies : int
        The number of those copies.
    resampled_copies : int
        Also train on so many copies of each pattern, in which every afferent's spikes count 0, 1 or 2 times at random.
        It keeps a neuron from leaning on a few afferents.
    mismatch : Mismatch, optional
        The chip to simulate. Given before `fit`, rewiring learns around its faults; set later, it only tests.
    max_runs : int, optional
        The most Brian2 runs. By default 200 for a model whose reduction is fitted.
    threads : int
        OpenMP threads of the standalone backend.
    progress : bool
        Show a bar on stderr during long work.

    Attributes
    ----------
    wiring_ : int array, (n_neurons, n_branches, synapses_per_branch)
        The afferent of each contact.
    delays_ : Quantity, shaped like `wiring_`
        The delay of each contact, on the grid of `dt_`.
    readout_ : str
    readout_window_ : Quantity, or None for the peak
    fires_for_ : label or None
        With two classes, the one for which the neuron fires.
    threshold_ : array, (n_neurons,)
        The score that each neuron must pass. For a soma with a threshold of its own, it is the V at which the soma
        fires or, under the mean readout, a number of spikes.
    coupling_ : array, (n_neurons,)
        The factor on the `dendritic_input` of such a soma, which is learnt in place of a threshold. Otherwise 1.
    branch_sign_ : int array, (n_branches,)
        -1 for an inhibitory branch, and otherwise 1.
    sites_ : DataFrame, of a reconstructed cell only
        A row for each branch: its "section", "kind", "distance_um" from the soma, and "x", "y" and "z" in µm.
    history_ : dict of arrays
        "iteration", the training "accuracy" there, and "from_brian", False where it is the reduced model's.
    train_accuracy_ : float
        From Brian2, with the jittered copies if there are any.
    reduction_ : dict
        Whether the reduced model is "exact", and the "correlation" of its V with Brian2's. An exact one has a
        "psp_bound" on any afferent's summed PSP in the training trials, from which the C export takes its scales.
    stored_bits_ : float
        The information that the wiring can hold.
    table_bytes_ : int
        The size of all that was learnt, as the C export stores it: addresses, signs and thresholds.
    calibration_ : dict, or None until `predict_proba`, `calibrate`, `save` or a pickle needs it
        The softmax's "sharpness", and the "held_out_accuracy" and "log_odds_sd" of the "trials" that it was fitted on.
    interrupted_ : bool
        Whether Ctrl-C ended the fit early.
    n_iter_, n_runs_ : int
        The iterations and the Brian2 runs that the fit took.
    classes_, n_afferents_, afferent_names_, duration_
        What the training trials had.
    model_, dt_, input_gain_, depression_, recovery_
        The settings that the fit used, with the defaults filled in.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=40)
    >>> DendriticClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    _further_fits: FurtherFits | None = None

    def __init__(
        self,
        model: Model | StrPath = "square_law",
        parameters: Mapping[str, Any] | None = None,
        n_branches: int | None = None,
        synapses_per_branch: int = 5,
        rule: Rule | str = "margin",
        backend: str = "runtime",
        max_iter: int | None = None,
        swaps_per_run: int | None = None,
        dt: Quantity | None = None,
        random_state: int | None = 0,
        *,
        fire_for: Any = None,
        input_gain: float | None = None,
        inhibitory_fraction: float = 0.0,
        jitter: Quantity | None = None,
        jitter_copies: int = 4,
        mismatch: Mismatch | None = None,
        max_runs: int | None = None,
        threads: int = 1,
        progress: bool = True,
        max_delay: Quantity | None = None,
        n_delays: int = 8,
        readout: str = "peak",
        readout_window: Quantity | None = None,
        depression: float = 0,
        recovery: Quantity | None = None,
        resampled_copies: int = 0,
    ) -> None:
        self.model = model
        self.parameters = parameters
        self.n_branches = n_branches
        self.synapses_per_branch = synapses_per_branch
        self.rule = rule
        self.backend = backend
        self.max_iter = max_iter
        self.swaps_per_run = swaps_per_run
        self.dt = dt
        self.random_state = random_state
        self.fire_for = fire_for
        self.input_gain = input_gain
        self.inhibitory_fraction = inhibitory_fraction
        self.jitter = jitter
        self.jitter_copies = jitter_copies
        self.mismatch = mismatch
        self.max_runs = max_runs
        self.threads = threads
        self.progress = progress
        self.max_delay = max_delay
        self.n_delays = n_delays
        self.readout = readout
        self.readout_window = readout_window
        self.depression = depression
        self.recovery = recovery
        self.resampled_copies = resampled_copies

    def fit(self, patterns: SpikePatterns, labels: ArrayLike, *, checkpoint: StrPath | None = None) -> Self:
        """Learn a wiring and thresholds. Ctrl-C ends it with a warning, and keeps the best neuron so far.

        With `checkpoint`, the state is saved to that file every few seconds, and the same call resumes from it.
        """
        label, _ = self._begin_fit(patterns, labels)
        settings = Settings.of(self, self.classes_)
        saved_state = None if checkpoint is None else self.checkpoint_at(checkpoint, fingerprint(patterns, [label]))
        if saved_state and saved_state.saved and self.progress:
            print(f"Resuming from {checkpoint}.", file=sys.stderr)

        rng = fit_generator(settings.seed)
        plan, wiring = prepare(settings, patterns, label, rng)
        advise(plan, patterns, label, self.classes_)

        with announcing_kernels(self.progress):
            plan, outcome = learn(plan, wiring, rng, saved_state, stoppable=True)

        self._keep(plan, outcome)
        if settings.resampled_copies:
            self.train_accuracy_ = self.score(patterns, labels)
        self._further_fits = None if outcome.interrupted else FurtherFits.of(settings, patterns, label)
        self._warn_of(outcome, label)
        return self

    def set_params(self, **params: Any) -> Self:
        """As scikit-learn's. ``rule__width``, ``mismatch__gain`` or ``parameters__tau`` changes a part."""
        if any(name.startswith("rule__") for name in params):
            params["rule"] = as_rule(params.get("rule", self.rule))
        return super().set_params(**params)

    def probabilities(self, decision: np.ndarray) -> np.ndarray:
        self._make_further_fits()
        return super().probabilities(decision)

    def save_by(self, write: Callable[[], None]) -> None:
        """A file has no trials, so the first `save` also makes the fits that calibrate `predict_proba`."""
        if self._further_fits is not None:
            write()  # first, so that an interruption cannot cost the neuron
            self._make_further_fits()
        write()

    def size_for(self, patterns: SpikePatterns) -> tuple[int, int]:
        """The branches of a neuron, and the contacts of a branch, in a fit of these patterns."""
        k = whole_number(self.synapses_per_branch, "synapses_per_branch")
        wanted = None if self.n_branches is None else whole_number(self.n_branches, "n_branches")
        return as_model(self.model, None).anatomy.branches(wanted, default_branches(patterns, k)), k

    def checkpoint_at(self, path: StrPath, data: str, **more: Any) -> Checkpoint:
        """One for work on that data with these settings. How fast the work is done has no bearing on it."""
        if self.random_state is None:
            raise InputError("A checkpoint needs a fit that can be repeated; set random_state to a number.")
        settings = self.get_params() | {"model": as_model(self.model, self.parameters), "parameters": None}
        return Checkpoint(path, data, describe(settings | dict.fromkeys(["progress", "threads", "backend"]) | more))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has no trials either."""
        self._make_further_fits()
        return super().__getstate__()

    def __copy__(self) -> Self:
        twin: Any = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _make_further_fits(self) -> None:
        if self._further_fits is not None:
            self.calibration_ = self._further_fits.calibration(self.progress)
            del self._further_fits

    def _keep(self, plan: Plan, outcome: Outcome) -> None:
        settings, circuit, best = plan.settings, plan.blank, outcome.best
        self.model_, self.dt_, self._tail = settings.model, circuit.dt * second, circuit.tail
        self.input_gain_ = plan.input_gain
        self.branch_sign_ = branch_signs(circuit.n_branches, settings.inhibitory_fraction)
        self.fires_for_ = self.classes_[0 if settings.fires_for_first else 1] if len(self.classes_) == 2 else None
        self.depression_ = settings.depression.strength
        self.recovery_ = settings.depression.recovery * second if np.isfinite(settings.depression.recovery) else None
        self.readout_, self.readout_window_ = settings.readout_name, plan.readout_window
        self.wiring_, delays = plan.contacts.parts(best.wiring)
        self.delays_, self._delay_steps = delays * self.dt_, plan.contacts.delays
        self.threshold_, self.coupling_ = circuit.readout.with_unit(best.threshold, settings.model), best.coupling
        self.history_, self.train_accuracy_ = outcome.history, float(best.accuracy)
        self.n_iter_, self.n_runs_ = outcome.iterations, outcome.runs
        self.reduction_ = {"exact": outcome.exact, "correlation": outcome.correlation}
        if outcome.exact and (linear := linear_filter(settings.model, plan.problem.response, circuit.n_branches)):
            self.reduction_["psp_bound"] = psp_bound(linear.K, plan.problem.patterns, circuit.dt, settings.depression)
        self.interrupted_, self.calibration_ = outcome.interrupted, None

    def _keep_calibrated(self, circuit: Circuit, simulator: Simulator, label: np.ndarray) -> None:
        self._make_further_fits()
        if self.calibration_ is not None:
            sharpness = sharpness_on_chip(class_leads(simulator.leads(circuit)), label, self.calibration_)
            self.calibration_ = self.calibration_ | {"sharpness": sharpness}
        self.coupling_ = circuit.couplings
        super()._keep_calibrated(circuit, simulator, label)

    def _warn_of(self, outcome: Outcome, label: np.ndarray) -> None:
        if outcome.correlation < _POOR_CORRELATION:
            warn(
                f"The reduced model fits this neuron poorly (r = {outcome.correlation:.2f}), so it learns slowly. "
                "Raise max_runs, or check that the branches are not always silent or saturated."
            )
        if outcome.interrupted:
            warn(f"Interrupted after {outcome.iterations} iterations; the best neuron so far is kept.")
        elif self.max_iter != 0:
            warn_of_failure(self.train_accuracy_, label)
