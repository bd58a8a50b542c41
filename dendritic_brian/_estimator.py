"""The name under which pickles of the first release look for `Simulation`."""

from .classifier.trained import Simulation

__all__ = ["Simulation"]
