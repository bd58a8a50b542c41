"""Warnings, before a fit, of data that the dendritic neuron will learn badly as it is set."""

import warnings

import numpy as np

from ..model.response import ImpulseResponse
from ..patterns import SpikePatterns


def warn_of_unsuited_data(patterns: SpikePatterns, label: np.ndarray, classes: np.ndarray, chosen: bool) -> None:
    """`chosen` says that the user has picked the class to fire for."""
    if patterns.n_afferents == 1:
        warnings.warn("With one afferent there is nothing to rewire, so only the threshold is learnt.", stacklevel=3)
    if len(classes) == 2 and not chosen:
        silent, firing = (np.diff(patterns.offsets)[label == index] for index in (0, 1))
        error = np.sqrt(silent.var() / len(silent) + firing.var() / len(firing))
        if silent.mean() - firing.mean() > max(4 * error, 0.05 * firing.mean()):
            busy, quiet = classes.tolist()
            warnings.warn(
                f"The neuron is to fire for class {quiet!r}, which has fewer spikes than {busy!r} ({firing.mean():.4g} "
                f"against {silent.mean():.4g} a trial), which is hard. Try --fire-for (fire_for={busy!r}) or --tune.",
                stacklevel=3,
            )


def warn_of_time_scale(response: ImpulseResponse, patterns: SpikePatterns) -> None:
    size = np.abs(response.evoked[-1])
    width = np.count_nonzero(size > 0.1 * size.max()) * response.dt
    if patterns.duration_seconds > 40 * width or response.tail > 3 * patterns.duration_seconds > 0:
        warnings.warn(
            f"The model's time constant is far from the data's scale: a PSP lasts about {width * 1e3:.3g} ms, and a "
            f"trial {patterns.duration_seconds * 1e3:.4g} ms. Try --tune (tune() in Python), or set tau.",
            stacklevel=4,
        )
