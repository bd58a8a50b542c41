"""A neuron's equations, checked."""

from .model import Model, as_model, built_in_models

__all__ = ["Model", "as_model", "built_in_models"]
