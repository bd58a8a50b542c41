"""The name under which pickles of the first release look for `Simulation`."""

from .classifier.base import Simulation

__all__ = ["Simulation"]
