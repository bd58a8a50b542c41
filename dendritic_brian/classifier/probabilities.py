"""From decision values to probabilities: a softmax whose one sharpness is fitted on held-out trials."""

import numpy as np


def as_leads(decision: np.ndarray) -> np.ndarray:
    """(trials, classes) with a mean of 0 in each trial, also for two classes."""
    both = np.column_stack([-decision / 2, decision / 2]) if decision.ndim == 1 else decision
    return both - both.mean(axis=1, keepdims=True)


def probabilities(decision: np.ndarray, sharpness: float) -> np.ndarray:
    scaled = sharpness * as_leads(decision)
    return np.exp(scaled - np.logaddexp.reduce(scaled, axis=1, keepdims=True))


def best_sharpness(decision: np.ndarray, label: np.ndarray) -> float:
    """That of the least log loss, with the classes weighted alike.

    As in Platt's scaling the targets stop short of 1, so that a few trials without an error do not give certainty.
    """
    leads, weight = as_leads(decision), 1 / np.bincount(label)[label]
    doubt = 1 / (len(label) + 2)
    own = (1 - doubt) * leads[np.arange(len(label)), label]  # the leads sum to 0, so the other targets add nothing
    tried = np.geomspace(1e-3, 1e2, 300) / (leads.std() or 1)
    return float(min(tried, key=lambda each: weight @ (np.logaddexp.reduce(each * leads, axis=1) - each * own)))
