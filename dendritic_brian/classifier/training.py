"""Step 3 of a fit: the learning loop, with Brian2 as its judge."""

import zlib
from dataclasses import replace

import numpy as np

from ..errors import OutOfReach, warn
from ..estimator.thresholds import calibrated
from ..learning.checkpoint import Checkpoint
from ..learning.decisions import accuracy_and_error
from ..learning.loop import Loop, Outcome
from ..learning.problem import Chosen
from ..learning.search import Verdict
from ..model.feedback import most_coupling
from ..model.model import THRESHOLD_ADVICE
from ..simulation.circuit import Run
from ..simulation.noise import Noise
from ..simulation.probe import spike_level
from .preparation import Plan

_DOUBLINGS = 5  # of an automatic input gain, for a soma that does not fire
_WORTH_A_BAR = 2000  # patterns in a run
_LONGEST_PROBE = 1000  # steps


class BrianRuns:
    """Shows the training patterns to one wiring after another.

    So that no draw of the noise can be learnt, Gaussian noise is left out and rand() differs with every wiring.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, blank, problem = plan, plan.blank, plan.problem
        self._everything = plan.simulator(problem.patterns)
        self._progress = plan.settings.progress and len(problem.patterns) > _WORTH_A_BAR
        self._spike_level = spike_level(blank.model, blank.dt, min(problem.response.V.shape[1], _LONGEST_PROBE))
        self._doubted = False
        self.most_coupling = most_coupling(blank.model, blank.dt, blank.n_branches)

    def run(
        self, wiring: np.ndarray, coupling: np.ndarray, chosen: Chosen, level: float = np.inf, draw: int = 0
    ) -> Run:
        seed = self._plan.blank.noise.seed ^ (1 + zlib.crc32(wiring.astype(np.int64).tobytes()) + draw)
        circuit = self._plan.circuit(wiring, threshold=np.full(len(wiring), level), coupling=coupling)
        circuit = replace(circuit, noise=Noise(seed, quiet=True))
        if chosen is None:
            return self._everything.run(circuit, progress=self._progress)
        return self._plan.simulator(self._plan.problem.patterns[chosen]).run(circuit)

    def V(self, wiring: np.ndarray, chosen: Chosen = None, *, draw: int = 0) -> np.ndarray:
        V = self.run(wiring, np.ones(len(wiring)), chosen, draw=draw).V
        if V.max() > self._spike_level:
            self._spike_level = np.inf  # one warning is enough
            warn(f"The soma spikes, and a peak that is a spike says little, so it learns badly. {THRESHOLD_ADVICE}")
        if not self._doubted and (doubt := self._plan.blank.model.anatomy.doubt_about(V)):
            self._doubted = True
            warn(doubt)
        return V

    def under_noise(self, best: Verdict) -> Verdict:
        """Noise raises a peak. So thresholds are set anew on some draws of it, and judged on that of `predict`."""
        plan, label = self._plan, self._plan.problem.label
        if not plan.blank.model.is_noisy:
            return best
        circuit = plan.circuit(best.wiring, threshold=best.threshold, coupling=best.coupling)
        if plan.problem.threshold is None:
            circuit = calibrated(circuit, self._everything, label, self._progress)
        lead = self._everything.leads(circuit, self._progress)
        return Verdict(best.wiring, circuit.threshold, circuit.couplings, *accuracy_and_error(lead, label))


def learn(
    plan: Plan,
    wiring: np.ndarray,
    rng: np.random.Generator,
    checkpoint: Checkpoint | None = None,
    stoppable: bool = False,
) -> tuple[Plan, Outcome]:
    """Also returns the plan, whose automatic input gain is raised if the soma cannot fire with it."""
    doublings_left = _DOUBLINGS if plan.settings.input_gain is None else 0
    while True:
        runs = BrianRuns(plan)
        try:
            search = plan.settings.readout.search_type()(plan.problem, runs, wiring, rng)
        except OutOfReach:
            if not doublings_left:
                raise
            plan, doublings_left = plan.stronger(2), doublings_left - 1
        else:
            return plan, Loop(search, checkpoint, plan.settings.progress).learn(runs.under_noise, stoppable)
