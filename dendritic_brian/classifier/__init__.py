"""The dendritic estimator, and the base of all the estimators."""

from .dendritic import DendriticClassifier

__all__ = ["DendriticClassifier"]
