"""Putting patterns on the afferents that a neuron was trained with."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .names import places
from .spikes import SpikePatterns


def matched(patterns: SpikePatterns, n_afferents: int, afferent_names: tuple[str, ...] | None) -> SpikePatterns:
    """The patterns on these afferents, found by name; an index counts as the name that spells it.

    Spikes on other afferents are left out, with a warning. An array with as many afferents is taken in its own order
    if only one side has names.
    """
    if patterns.afferent_names == afferent_names and patterns.n_afferents <= n_afferents:
        return replace(patterns, n_afferents=n_afferents)
    names = patterns.afferent_names or [str(index) for index in range(patterns.n_afferents)]
    known = afferent_names or [str(index) for index in range(n_afferents)]
    place = places(names, known)
    one_has_no_names = (patterns.afferent_names is None) != (afferent_names is None)
    if -1 in place and one_has_no_names and patterns.afferents_ordered and patterns.n_afferents == n_afferents:
        if afferent_names is not None:
            warnings.warn(
                f"The data does not name its afferents, so they are taken in the order of training: {_listed(known)}.",
                stacklevel=2,
            )
        return replace(patterns, afferent_names=afferent_names)
    afferent = np.array(place, np.int32)[patterns.spike_afferents]
    if unknown := [names[index] for index in np.unique(patterns.spike_afferents[afferent < 0])]:
        warnings.warn(
            f"Ignoring {np.sum(afferent < 0)} of {len(afferent)} spikes, on {len(unknown)} unknown afferents that "
            f"the neuron was not trained with: {_listed(unknown)}.",
            stacklevel=2,
        )
    renamed = replace(patterns, spike_afferents=afferent, n_afferents=n_afferents, afferent_names=afferent_names)
    return renamed.with_spikes(afferent >= 0)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
