"""The paper's equation 1 in plain NumPy, written apart from the package, for the tests to compare with."""

import numpy as np
from brian2 import ms

import dendritic_brian as db


def kernel(lag, tau=0.015):
    fast = tau / 4
    crest = tau * fast * np.log(tau / fast) / (tau - fast)
    lag = np.maximum(lag, 0)
    return (np.exp(-lag / tau) - np.exp(-lag / fast)) / (np.exp(-crest / tau) - np.exp(-crest / fast))


def psps(patterns, n_steps, dt=0.001, tau=0.015):
    """Of shape (patterns, afferents, steps)."""
    trial, afferent, time = patterns.to_events()
    result = np.zeros((len(patterns), patterns.n_afferents, n_steps))
    onset = np.floor(np.asarray(time) / dt + 0.5 + 1e-9)
    np.add.at(result, (trial, afferent), kernel((np.arange(n_steps) - onset[:, None]) * dt, tau))
    return result


def voltage(psp, wiring, x_sat=100.0, gain=1.0, efficacy=1.0):
    """Of shape (patterns, neurons, steps), for a wiring of shape (neurons, branches, contacts)."""
    drive = (psp[:, wiring] * np.broadcast_to(efficacy, wiring.shape)[..., None]).sum(axis=3)
    return (np.minimum(drive**2, x_sat) * np.broadcast_to(gain, wiring.shape[:2])[..., None]).sum(axis=2)


def poisson_patterns(seed, n_patterns=12, n_afferents=9, spikes=2.0, duration=80):
    """Spikes off the grid, some sharing a step, and an empty first trial. `spikes` is per afferent and trial."""
    rng = np.random.default_rng(seed)
    n = int(spikes * n_patterns * n_afferents)
    trial, afferent = rng.integers(1, n_patterns, n), rng.integers(n_afferents, size=n)
    time = rng.uniform(0, duration, n)
    again = np.concatenate([np.arange(n), np.repeat(np.arange(4), 2)])
    return db.SpikePatterns.from_events(
        trial[again], afferent[again], time[again] * ms, n_afferents, duration * ms, n_trials=n_patterns
    )


def noisy_templates(n_classes=3, per_class=12, n_afferents=30, jitter=2.0, seed=0):
    """A latency pattern for each class, and jittered copies of it: a task with something to generalise."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n_classes * per_class) % n_classes
    times = rng.uniform(10, 90, (n_classes, n_afferents))[labels] + rng.normal(0, jitter, (len(labels), n_afferents))
    trial, afferent = np.indices(times.shape).reshape(2, -1)
    return db.SpikePatterns.from_events(trial, afferent, times.clip(0, 100).ravel() * ms, duration=100 * ms), labels


def voltage_in_time(neuron, patterns, n_steps, depression=0, recovery=np.inf, tau=0.015, gain=1.0, efficacy=1.0):
    """V of a fitted square-law neuron with its delays, and with depression as the manual defines it."""
    dt, (trial, afferent, time) = float(neuron.dt_), patterns.to_events()
    counts = np.zeros((len(patterns), patterns.n_afferents, n_steps + 1))
    np.add.at(
        counts, (trial, afferent, np.minimum(np.floor(np.asarray(time) / dt + 0.5 + 1e-9), n_steps).astype(int)), 1
    )
    amounts, n, a = counts.copy(), np.zeros(counts.shape[:2]), depression
    for step in range(n_steps if a else 0):
        amounts[:, :, step] = 2 / a * (np.sqrt(1 + a * (n + counts[:, :, step])) - np.sqrt(1 + a * n))
        n = (n + counts[:, :, step]) * np.exp(-dt / recovery)
    lags = (np.arange(n_steps) - np.arange(n_steps + 1)[:, None]) * dt
    weight = neuron.input_gain_ * np.broadcast_to(efficacy, neuron.wiring_.shape)
    drive = np.zeros((len(patterns), *neuron.wiring_.shape[:2], n_steps))
    for contact, source in np.ndenumerate(neuron.wiring_):
        psp = amounts[:, source] @ kernel(lags - float(neuron.delays_[contact]), tau)
        drive[:, contact[0], contact[1]] += weight[contact] * psp
    return (np.minimum(drive**2, 100) * (neuron.branch_sign_ * gain)[..., None]).sum(axis=2)


def sequences(n_patterns=60, n_afferents=8, lag=40, seed=0):
    """Afferent 0 and `lag` ms later afferent 1, or the reverse, at any time of the trial, among random spikes."""
    rng, labels = np.random.default_rng(seed), np.arange(n_patterns) % 2
    times = rng.uniform(0, 200, (n_patterns, n_afferents))
    start = rng.uniform(0, 200 - lag, n_patterns)
    times[:, 0], times[:, 1] = start + lag * (1 - labels), start + lag * labels
    trial, afferent = np.indices(times.shape).reshape(2, -1)
    return db.SpikePatterns.from_events(trial, afferent, times.ravel() * ms, duration=200 * ms), labels
