"""Opening a saved encoder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import second

from ..errors import InputError
from .base import TIMES
from .change import ChangeEncoder
from .level import LevelEncoder
from .sound import FORMAT, SoundEncoder

_KINDS: dict[str, Any] = {"LevelEncoder": LevelEncoder, "ChangeEncoder": ChangeEncoder, "SoundEncoder": SoundEncoder}


def restore_encoder(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Any:
    """The encoder that `save` wrote, from the contents of its archive."""
    if header.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"The saved encoder has format {header.get('format')!r}, and this release reads up to format {FORMAT}. "
            "Upgrade dendritic-brian, or fit the encoder again."
        )
    try:
        settings = {
            name: value * second if name in TIMES and value is not None else value
            for name, value in header["settings"].items()
        }
        encoder = _KINDS[header["kind"]](**settings)
        encoder.restore(header, arrays)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The saved encoder is damaged ({error}). Restore it or fit it again.") from None
    return encoder
