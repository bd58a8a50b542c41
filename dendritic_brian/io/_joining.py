"""The trials of several files as one recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..patterns import SpikePatterns
from ..patterns.labels import joined_labels
from ._options import option
from ._recording import Recording, Trials


def joined(parts: Sequence[Recording], source: object) -> Recording:
    """Recordings that are cut into trials, end to end. Where trial ids repeat, each gets its file's name in front."""
    patterns = SpikePatterns.concatenate([part.patterns() for part in parts])
    lists = [part.trials or Trials(1) for part in parts]
    labels = [each.labels for each in lists if each.labels is not None]
    if 0 < len(labels) < len(parts):
        lacking = next(part for part, each in zip(parts, lists, strict=True) if each.labels is None)
        raise InputError(
            f"{lacking.source} has no labels, but other files do. Give it some, or ignore them all with "
            f"{option('label_column', repr(''), repr(''))}."
        )
    ids = patterns.trial_ids
    if len(np.unique(ids)) < len(ids):
        files = np.repeat(_short_names([part.source for part in parts]), [each.count for each in lists])
        ids = np.array([f"{file}:{name}" for file, name in zip(files, ids.tolist(), strict=True)])
    facts: dict[str, str] = {}
    for name in dict.fromkeys(name for part in parts for name in part.facts):
        values = list(dict.fromkeys(part.facts[name] for part in parts if name in part.facts))
        facts[name] = "; ".join(values[:3]) + "; ..." * (len(values) > 3)
    recording = Recording(
        source,
        patterns.spike_afferents,
        patterns.spike_seconds,
        patterns.n_afferents,
        patterns.afferent_names,
        patterns.spike_trials(),
        Trials(len(patterns), ids, joined_labels(labels) if labels else None, groups=patterns.groups),
        patterns.duration_seconds or None,
    )
    return replace(recording, facts={"files": str(len(parts))} | facts)


def _short_names(sources: Sequence[object]) -> list[str]:
    """The shortest of stem, path from the common folder and position that tells the files apart."""
    paths = [Path(str(source)).absolute() for source in sources]
    common = os.path.commonpath(paths)
    for names in [path.stem for path in paths], [path.relative_to(common).as_posix() for path in paths]:
        if len(set(names)) == len(names):
            return names
    return [str(index) for index in range(len(paths))]
