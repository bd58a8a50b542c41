"""The recordings as training and held-out spikes. Each encoder has its defaults and is fitted on the training part."""

from pathlib import Path

import numpy as np
import pandas as pd
from _comparison import split
from brian2 import ms

import dendritic_brian as db

NEW_SPEAKERS = ("nicolas", "theo")


def encoded(encoder, signals, labels, held_out):
    parts = [np.flatnonzero(~held_out), np.flatnonzero(held_out)]
    encoder.fit([signals[i] for i in parts[0]])
    return [(encoder.transform([signals[i] for i in part]), labels[part]) for part in parts]


def digits(*folder):
    sounds, labels, _, test = db.load_spoken_digits(*folder)
    return encoded(db.SoundEncoder(), sounds, labels, test)


def new_speakers(*folder):
    sounds, labels, speakers, _ = db.load_spoken_digits(*folder)
    return encoded(db.SoundEncoder(), sounds, labels, np.isin(speakers, NEW_SPEAKERS))


def braille(*folder):
    trials, labels = db.load_braille(*folder)
    return encoded(db.ChangeEncoder(25 * ms), trials, labels, np.isin(np.arange(len(labels)), split(labels, 0.8, 0)[1]))


def evtouch(folder):
    parts = db.load_evtouch(folder)
    return [parts[:2], parts[2:]]


def cortex(folder):
    """The file D_E_I of peterszabo77/NeurCompApp_2021_Psz_PB: a column per millisecond, with the id of a cell or 0."""
    if not (file := Path(folder, "auditory-cortex.csv.gz")).is_file():
        raise db.InputError(f"There is no {file}.")
    table = pd.read_csv(file)
    cells = table[[str(step) for step in range(500)]].to_numpy()
    trial, step = np.nonzero(cells)
    patterns = db.SpikePatterns.from_events(trial, cells[trial, step] - 1, step * ms, duration=500 * ms)
    training = (table["role"] == "train").to_numpy()
    return [(patterns[part], table["sound_ID"].to_numpy()[part]) for part in (training, ~training)]


def synchrony():
    patterns, labels = db.pairwise_synchrony(1100, seed=0)
    return [(patterns[part], labels[part]) for part in split(labels, 100, 0)]


# Each with whether it can be downloaded.
RECORDINGS = {
    "Spoken digits": (digits, True),
    "New speakers": (new_speakers, True),
    "Braille, changes": (braille, True),
    "EvTouch": (evtouch, False),
    "Auditory cortex": (cortex, False),
}
SIMULATED = "Task II (simulated)"
