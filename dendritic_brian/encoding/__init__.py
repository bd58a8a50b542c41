"""Analog trials to spikes."""

from .change import ChangeEncoder
from .level import LevelEncoder
from .saved import restore_encoder

__all__ = ["ChangeEncoder", "LevelEncoder", "restore_encoder"]
