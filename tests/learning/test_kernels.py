"""Each fast kernel against plain NumPy."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from brian2 import ms
from closed_form import kernel, poisson_patterns, psps, voltage
from scipy.special import expit, logsumexp

import dendritic_brian as db
from dendritic_brian.learning._numba.logistic import loss_after
from dendritic_brian.learning.decisions import best_split
from dendritic_brian.learning.peak import gains, margin, paper
from dendritic_brian.learning.peak.halves import Desk
from dendritic_brian.learning.peak.state import PeakState, foresee, judge, rewire, update_psps
from dendritic_brian.learning.reduction.curve import N_POINTS, Curve
from dendritic_brian.learning.reduction.psps import PSPs
from dendritic_brian.learning.static import mode
from dendritic_brian.model.depression import NO_DEPRESSION

X_SAT = 6.0
# Spikes per afferent choose between the two layouts of the PSPs; 1500 steps take more than one segment.
CASES = {
    "sparse": (0.8, 150, 1, True),
    "busy": (3, 150, 3, True),
    "long": (1, 1500, 1, True),
    "table": (1, 90, 3, False),
    "one spike each": (None, 150, 1, True),
}


class Case:
    def __init__(self, spikes, duration, n_neurons, parabola):
        self.rng = rng = np.random.default_rng(duration)
        self.n_steps = duration + 8
        patterns = (
            poisson_patterns(0, 40, 37, spikes, duration) if spikes else db.random_latency(40, 37, duration * ms)[0]
        )
        self.psp = psps(patterns, self.n_steps)
        self.gain, self.efficacy = rng.normal(0.7, 0.6, (n_neurons, 7)), rng.uniform(0.6, 1.2, (n_neurons, 7, 4))
        label, wiring = np.arange(40) % max(n_neurons, 2), rng.integers(37, size=(n_neurons, 7, 4))
        timing = {"response": SimpleNamespace(dt=0.001), "n_steps": self.n_steps, "delays": np.zeros(1, int)}
        neurons = {"gain": self.gain, "efficacy": self.efficacy, "n_addresses": 37, "depression": NO_DEPRESSION}
        problem = SimpleNamespace(patterns=patterns, label=label, **timing, **neurons)
        fast = PSPs.of(problem, kernel(np.arange(self.n_steps) * 0.001))
        self.search = PeakState.start(problem, wiring, fast)
        drive = np.linspace(0, 20, N_POINTS)
        self.curve = Curve.through(drive, np.minimum(drive**2, X_SAT))
        assert self.curve.is_parabola
        self.curve = self.curve._replace(is_parabola=parabola)
        self.reduced, self.tolerance = (self.search, fast, self.curve), 2e-4 if parabola else 2e-2
        for neuron, V in enumerate(self.V().swapaxes(0, 1)):
            self.search.adopt(neuron, V)
        self.search.threshold[:] = np.median(self.search.peak, axis=1)
        update_psps(self.search, fast, 0, np.arange(40))
        self.at_peak = self.psp[np.arange(40), :, self.search.t_max[0]]

    def V(self, wiring=None):
        return voltage(self.psp, self.search.wiring if wiring is None else wiring, X_SAT, self.gain, self.efficacy)

    def random_swap(self):
        return tuple(int(self.rng.integers(n)) for n in (*self.search.wiring.shape, 37))

    def drive(self, branch):
        return self.at_peak[:, self.search.wiring[0, branch]] @ self.efficacy[0, branch]


@pytest.fixture(params=CASES)
def case(request):
    return Case(*CASES[request.param])


def test_v_and_its_peaks_follow_random_swaps(case):
    for _ in range(60):
        rewire(*case.reduced, case.random_swap())
    V = case.V().swapaxes(0, 1)
    np.testing.assert_allclose(case.search.V[:, :, : case.n_steps], V, atol=case.tolerance)
    np.testing.assert_allclose(case.search.peak, V.max(axis=2), atol=case.tolerance)
    at_t_max = np.take_along_axis(V, case.search.t_max[..., None], axis=2)[..., 0]
    np.testing.assert_allclose(at_t_max, V.max(axis=2), atol=case.tolerance)


def test_foresight_is_exact_with_a_low_floor_and_changes_nothing(case):
    before = case.search.V.copy()
    for _ in range(5):
        swap, wiring = case.random_swap(), case.search.wiring.copy()
        wiring[swap[:3]] = swap[3]
        foreseen = np.zeros(40)
        for stretch in (0, 13), (13, 40):
            foresee(*case.reduced, swap, np.full(40, -1e6), foreseen, *stretch)
        np.testing.assert_allclose(foreseen, case.V(wiring)[:, swap[0]].max(axis=1), atol=case.tolerance)
        foresee(*case.reduced, swap, np.full(40, np.inf), foreseen, 0, 40)
        np.testing.assert_array_equal(foreseen, case.search.peak[swap[0]])
    np.testing.assert_array_equal(case.search.V, before)


def test_the_psps_at_t_max(case):
    np.testing.assert_allclose(case.search.psp[0, :, :37], case.at_peak, atol=1e-5)


def test_correlations_are_equation_4(case):
    search, state = case.search, db.PaperRule().start(case.search)
    wrong = paper.misclassified(search, 0)
    assert wrong.tolist() == np.flatnonzero((search.peak[0] > search.threshold[0]) != (search.sign[0] > 0)).tolist()

    def plain(branch, afferent):
        v = case.drive(branch)
        terms = search.sign[0] * state.weight[0] * case.gain[0, branch] * 2 * v * (v**2 < X_SAT)
        return (terms * case.at_peak[:, afferent])[wrong].sum()

    contacts, afferents = np.arange(28), search.wiring[0].ravel()
    found = paper.correlations(search, case.curve, state, 0, contacts, afferents, wrong)
    np.testing.assert_allclose(found, list(map(plain, contacts // 4, afferents)), atol=2 * case.tolerance)
    silent = paper.correlations(search, case.curve, state, 0, np.array([9]), np.arange(37), wrong)
    np.testing.assert_allclose(silent, [plain(2, afferent) for afferent in range(37)], atol=2 * case.tolerance)


def test_replacement_gains_are_the_second_order_fall_of_the_loss(case):
    g, h = case.rng.normal(size=40), case.rng.uniform(0.05, 0.3, 40)
    drive, efficacy = case.drive(3), case.efficacy[0, 3, 1]
    rest = drive - efficacy * case.at_peak[:, case.search.wiring[0, 3, 1]]
    after = np.minimum((rest[:, None] + efficacy * case.at_peak) ** 2, X_SAT)
    change = case.gain[0, 3] * (after - np.minimum(drive**2, X_SAT)[:, None])
    expected = g @ change - h @ change**2 + (h @ change) ** 2 / h.sum()
    scoring = gains.Scoring(np.arange(40), *(array.astype(np.float32) for array in (rest, g, h)))
    found, sums = np.zeros(64, np.float32), np.zeros((2, 3, 64), np.float32)
    for stretch in (0, 32), (32, 64):
        gains.replacement_gains(case.search, case.curve, (0, 3, 1, 0), scoring, found, *stretch)
    np.testing.assert_allclose(found[:37], expected, atol=5 * case.tolerance)
    for half, stretch in enumerate([(0, 22), (22, 40)]):
        gains.square_law_sums(case.search, case.curve, (0, 3, 1, 0), scoring, sums[half], *stretch)
    gains.gains_from(sums, found)
    np.testing.assert_allclose(found[:37], expected, atol=5 * case.tolerance)


@pytest.mark.parametrize("name", CASES)
def test_a_second_thread_changes_nothing(name):
    def after(assisted):
        case = Case(*CASES[name])
        state = db.MarginRule().start(case.search)
        for stop in range(20, 400, 20):
            arguments = *case.reduced, state, Desk.of(case.search), case.rng, stop, 10**9, 2.0, 0.1
            assistant = threading.Thread(target=margin.burst, args=(*arguments, True))
            if assisted:
                assistant.start()
            margin.burst(*arguments, False)
            if assisted:
                assistant.join()
        return case.search

    alone, assisted = after(False), after(True)
    assert alone.tally[0]["swaps"] > 20
    for name in "wiring", "V", "threshold":
        np.testing.assert_array_equal(getattr(alone, name), getattr(assisted, name))


def test_the_joint_loss_is_the_softmax_loss_and_falls_when_cold():
    case, width = Case(*CASES["busy"]), 2.0
    search, state = case.search, db.MarginRule(boost=0).start(case.search)

    def scores():
        return (case.V().max(axis=2).T - search.threshold[:, None]) / width

    def softmax_loss():
        return search.balance @ (logsumexp(scores(), axis=0) - scores()[search.label, np.arange(40)])

    rival = margin.rivals(search, 1, width)
    np.testing.assert_allclose(rival, logsumexp(scores()[[0, 2]], axis=0), atol=1e-5)
    q = expit(-search.sign[1] * (scores()[1] - rival))
    threshold, loss = search.threshold[1], margin.settled_loss(search, state, 1, width)
    value, _ = loss_after(loss, search.peak[1], search.peak[1], threshold)
    assert value == pytest.approx(-search.balance @ np.log1p(-q), rel=1e-5)
    np.testing.assert_allclose(loss.curvature, search.balance * q * (1 - q), atol=1e-5)
    before = softmax_loss()
    margin.burst(*case.reduced, state, Desk.of(search), case.rng, 100, 10**9, width, 0.0, False)
    assert softmax_loss() < 0.5 * before
    judge(search)
    assert search.wrong.tolist() == (scores().argmax(axis=0) != search.label).tolist()


def test_a_random_set_has_no_repeats_and_no_favourites():
    rng = np.random.default_rng(0)
    sets = np.array([paper.random_set(rng, 10, 4) for _ in range(3000)])
    assert all(len(set(each)) == 4 for each in sets)
    np.testing.assert_allclose(np.bincount(sets.ravel()), 1200, rtol=0.08)
    assert sorted(paper.random_set(rng, 3, 100)) == [0, 1, 2]


@pytest.mark.parametrize("seed", range(10))
def test_no_threshold_splits_better_than_the_best(seed):
    rng = np.random.default_rng(seed)
    fires = np.arange(30) < rng.integers(3, 27)
    peak = np.round(rng.normal(fires, 1), 1)

    def error(threshold):
        return np.mean(peak[fires] <= threshold) + np.mean(peak[~fires] > threshold)

    assert error(best_split(peak, fires)) == pytest.approx(min(map(error, np.unique(peak)[:-1])))


def test_the_mode_of_a_skewed_sample():
    assert mode(np.random.default_rng(0).gamma(3, size=10_000)) == pytest.approx(2, abs=0.25)
