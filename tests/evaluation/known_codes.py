"""Data whose code is known, and a decoder that is quick enough to evaluate thousands of times."""

import numpy as np
from brian2 import ms
from sklearn.base import BaseEstimator, ClassifierMixin

import dendritic_brian as db


def poisson(means, seed=0, **more):
    """Spikes at uniform times in 100 ms, with mean counts of shape (trials, afferents)."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(means)
    trial, afferent = (np.repeat(each.ravel(), counts.ravel()) for each in np.indices(counts.shape))
    times = rng.uniform(0, 100, len(trial)) * ms
    return db.SpikePatterns.from_events(trial, afferent, times, counts.shape[1], 100 * ms, n_trials=len(counts), **more)


def rate_code(n_trials=90, seed=0):
    """Afferents 0 and 1 of 8 fire six times as much in class 1."""
    labels = np.arange(n_trials) % 2
    return poisson(1 + 5 * np.outer(labels, np.arange(8) < 2), seed), labels


def subjects(n_subjects=12, each=10, seed=0):
    """Every subject has rates of its own, and a label that has nothing to do with them."""
    group = np.repeat(np.arange(n_subjects), each)
    rates = np.random.default_rng([seed, 1]).exponential(3, (n_subjects, 100))
    return poisson(rates[group], seed), group % 2, group


class NearestMean(ClassifierMixin, BaseEstimator):
    def __init__(self, random_state=0):
        self.random_state = random_state

    def fit(self, patterns, labels):
        self.classes_, roots = np.unique(labels), np.sqrt(patterns.counts())
        self.means_ = np.array([roots[labels == label].mean(axis=0) for label in self.classes_])
        return self

    def predict(self, patterns):
        distance = ((np.sqrt(patterns.counts())[:, None] - self.means_) ** 2).sum(axis=2)
        return self.classes_[distance.argmin(axis=1)]
