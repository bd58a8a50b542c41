"""The mean readout's kernels against plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from closed_form import kernel, poisson_patterns, psps
from scipy.special import expit, logsumexp

from dendritic_brian.learning._numba.logistic import Loss, newton_step
from dendritic_brian.learning.final.search import FinalSearch
from dendritic_brian.learning.mean import kernels as mean
from dendritic_brian.learning.reduction.curve import N_POINTS, Curve
from dendritic_brian.learning.reduction.traces import Traces
from dendritic_brian.model.depression import NO_DEPRESSION

DELAYS, DRIVE = np.array([0, 7, 30]), np.linspace(0, 12, N_POINTS)


def problem_of(patterns, n_steps):
    timing = {"response": SimpleNamespace(dt=0.001), "n_steps": n_steps, "delays": DELAYS}
    return SimpleNamespace(patterns=patterns, depression=NO_DEPRESSION, n_addresses=27, **timing)


def setup(seed, n_steps):
    """Traces, b, a neuron, its loss, and a function that gives a branch's summed output the plain way."""
    rng, patterns = np.random.default_rng(seed), poisson_patterns(seed)
    traces = Traces.of(problem_of(patterns, n_steps), kernel(np.arange(300) * 0.001))
    psp = psps(patterns, n_steps)
    by_address = np.hstack([np.pad(psp, ((0, 0), (0, 0), (delay, 0)))[:, :, :n_steps] for delay in DELAYS])
    wiring, efficacy = rng.integers(27, size=(4, 3)), rng.uniform(0.5, 1.5, (4, 3)).astype(np.float32)

    def plain(branch, addresses):
        return np.minimum(np.einsum("pkt,k->pt", by_address[:, addresses], efficacy[branch]) ** 2, 9).sum(axis=1)

    output, gain = np.array([plain(*each) for each in enumerate(wiring)], np.float32), np.array([1, -1, 1, -1]) / 100
    loss = Loss(1.0, rng.choice([-1.0, 1.0], 12), rng.uniform(0.5, 2, 12), *np.zeros((3, 12)))
    neuron = mean.Neuron(gain, efficacy, wiring, output, gain @ output, np.zeros(1))
    return traces, Curve.through(DRIVE, np.minimum(DRIVE**2, 9)), neuron, loss, plain


def settled(neuron, loss):
    """The least loss over all thresholds."""
    for _ in range(20):
        step, value = newton_step(loss, neuron.score, neuron.threshold[0], 1.0)
        neuron.threshold[0] -= step
    return value


@pytest.mark.parametrize(("seed", "n_steps"), [(0, 5), (1, 50), (2, 83), (3, 400)])
def test_outputs_and_gains_are_the_plain_ones(seed, n_steps):
    traces, curve, neuron, loss, plain = setup(seed, n_steps)
    out = np.empty((1, 4, 12), np.float32)
    mean.all_outputs(traces, curve, neuron.wiring[None], neuron.efficacy[None], out)
    np.testing.assert_allclose(out[0], neuron.output, rtol=1e-3, atol=1e-3)
    g, h = np.random.default_rng(seed).uniform(0.1, 1, (2, 12))
    g *= loss.sign  # each pulls enough to be in the sample
    gains = mean.candidate_gains(traces, curve, neuron, loss._replace(pull=g, curvature=h), 5, np.arange(27), 0.0)
    change = np.array([neuron.gain[1] * (plain(1, [*neuron.wiring[1, :2], c]) - neuron.output[1]) for c in range(27)])
    change -= (change @ h / h.sum())[:, None]
    np.testing.assert_allclose(gains, change @ g - change**2 @ h / 2, rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_burst_lowers_the_loss_and_keeps_its_books(seed):
    traces, curve, neuron, loss, plain = setup(seed, 120)
    rng = np.random.default_rng(seed)
    loss.rival[:] = rng.normal(size=12)

    def plain_loss():
        return -loss.weight @ np.log(expit(loss.sign * (neuron.score - neuron.threshold - loss.rival)))

    before = settled(neuron, loss)
    assert before == pytest.approx(plain_loss()) and abs(loss.pull.sum()) < 1e-6
    mean.burst(traces, curve, neuron, loss, np.arange(12), rng.random((12, 10)), 0.0)
    assert plain_loss() < 0.95 * before
    np.testing.assert_allclose(
        neuron.score, neuron.gain @ [plain(*each) for each in enumerate(neuron.wiring)], atol=1e-2
    )


@pytest.mark.parametrize("spread", [0, 1, 300])
def test_rivals_are_the_log_sum_exp_of_the_others(spread):
    score, threshold = np.random.default_rng(0).normal(0, spread, (5, 40)), np.arange(5.0) * spread
    expected = [logsumexp(np.delete(score - threshold[:, None], n, axis=0), axis=0) for n in range(5)]
    np.testing.assert_allclose(mean.rivals(score, threshold), expected, atol=1e-6)


def test_a_sample_stands_for_all_the_patterns():
    pull = np.random.default_rng(0).normal(size=200) ** 3
    sums = [mean.sampled(pull, np.ones(200), 30, phase)[1].sum() for phase in np.arange(0.0005, 1, 0.001)]
    assert np.mean(sums) == pytest.approx(pull.sum(), abs=0.005 * np.abs(pull).sum())


@pytest.mark.parametrize(("seed", "n_steps"), [(0, 40), (1, 60), (2, 95)])
def test_a_burst_on_the_last_step_lowers_the_loss_and_keeps_its_books(seed, n_steps):
    _, curve, neuron, loss, _ = setup(seed, n_steps)
    patterns, rng = poisson_patterns(seed), np.random.default_rng(seed)
    last_step = FinalSearch.summands(problem_of(patterns, n_steps), kernel(np.arange(300) * 0.001))
    by_address = np.hstack([psps(patterns, n_steps)[:, :, -1 - delay] for delay in DELAYS])

    def plain():
        return np.minimum(np.einsum("pbk,bk->bp", by_address[:, neuron.wiring], neuron.efficacy) ** 2, 9)

    neuron.gain[:] *= 20
    mean.all_outputs(last_step.psps, curve, neuron.wiring[None], neuron.efficacy[None], neuron.output[None])
    np.testing.assert_allclose(neuron.output, plain(), atol=1e-3)
    neuron.score[:] = neuron.gain @ neuron.output
    before = settled(neuron, loss)
    mean.burst(last_step.psps, curve, neuron, loss, np.arange(12), rng.random((12, 10)), 0.0)
    assert newton_step(loss, neuron.score, neuron.threshold[0], 1.0)[1] < 0.9 * before
    np.testing.assert_allclose(neuron.score, neuron.gain @ plain(), atol=1e-3)
