"""Putting patterns on the afferents that a neuron was trained with."""

import warnings
from dataclasses import replace

import numpy as np

from .names import places
from .spikes import SpikePatterns


def matched(patterns: SpikePatterns, n_afferents: int, afferent_names: tuple[str, ...] | None) -> SpikePatterns:
    """The patterns on these afferents, found by name; an index counts as the name that spells it.

    Spikes on other afferents are left out, with a warning.
    """
    if patterns.afferent_names == afferent_names and patterns.n_afferents <= n_afferents:
        return replace(patterns, n_afferents=n_afferents)
    names = patterns.afferent_names or [str(index) for index in range(patterns.n_afferents)]
    known = afferent_names or [str(index) for index in range(n_afferents)]
    afferent = np.array(places(names, known), np.int32)[patterns.spike_afferents]
    if unknown := [names[index] for index in np.unique(patterns.spike_afferents[afferent < 0])]:
        listed = ", ".join(map(repr, unknown[:5])) + (", ..." if len(unknown) > 5 else "")
        warnings.warn(
            f"Ignoring {np.sum(afferent < 0)} of {len(afferent)} spikes, on {len(unknown)} unknown afferents that "
            f"the neuron was not trained with: {listed}.",
            stacklevel=2,
        )
    renamed = replace(patterns, spike_afferents=afferent, n_afferents=n_afferents, afferent_names=afferent_names)
    return renamed.with_spikes(afferent >= 0)
