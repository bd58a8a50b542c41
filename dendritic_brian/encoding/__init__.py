"""Analog trials and sounds to spikes."""

from .change import ChangeEncoder
from .level import LevelEncoder
from .saved import restore_encoder
from .sound import SoundEncoder

__all__ = ["ChangeEncoder", "LevelEncoder", "SoundEncoder", "restore_encoder"]
