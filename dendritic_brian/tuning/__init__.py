"""Choosing a neuron's settings by cross-validation within the training data."""

from .search import tune
from .settings import TUNABLE, described

__all__ = ["TUNABLE", "described", "tune"]
