"""The dendritic estimator, and the base of all the estimators."""

from typing import Any


def __getattr__(name: str) -> Any:
    """`DendriticClassifier` is imported on first use, so that a saved neuron can answer without it."""
    if name != "DendriticClassifier":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .dendritic import DendriticClassifier

    return DendriticClassifier
