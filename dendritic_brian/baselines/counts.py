"""A linear decoder on spike counts: what a recording gives away with little or no use of timing."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from ..patterns import SpikePatterns

_PENALTIES = np.array([100, 10, 1, 0.1, 0.01])


def binned_counts(patterns: SpikePatterns, n_bins: int = 1) -> np.ndarray:
    """Of shape (trials, afferents * n_bins), with the trial cut into equal bins."""
    step = np.minimum(patterns.spike_seconds / (patterns.duration_seconds or 1) * n_bins, n_bins - 1).astype(np.int64)
    cells = (patterns.spike_trials() * patterns.n_afferents + patterns.spike_afferents) * n_bins + step
    return np.bincount(cells, minlength=len(patterns) * patterns.n_afferents * n_bins).reshape(len(patterns), -1)


def fit_count_decoder(counts: np.ndarray, labels: np.ndarray) -> GridSearchCV:
    """Logistic regression on the roots of the counts, with its scaling and penalty chosen by cross-validation."""
    regression = LogisticRegression(class_weight="balanced", max_iter=300)
    decoder = make_pipeline(FunctionTransformer(np.sqrt), StandardScaler(), regression)
    # scikit-learn 1.10 replaced C by its inverse, alpha.
    name, values = ("alpha", _PENALTIES) if hasattr(regression, "alpha") else ("C", 1 / _PENALTIES)
    settings = {"standardscaler__with_std": [True, False], f"logisticregression__{name}": values}
    n_folds = min(3, np.unique(labels, return_counts=True)[1].min())
    every = np.arange(len(labels))
    folds = StratifiedKFold(n_folds, shuffle=True, random_state=0) if n_folds > 1 else [(every, every)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return GridSearchCV(decoder, settings, cv=folds, scoring="balanced_accuracy").fit(counts, labels)
