"""How the kernel of mean/kernels.py reads the PSPs of a single step, for the final readout.

A contact then adds one number to its branch in each pattern, so the lanes of a vector hold patterns, and every
candidate is ranked on all of them.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels import kernel
from .._numba.logistic import Loss
from .._numba.simd import LANES, load, splat, store, total
from ..mean.kernels import Neuron, candidate_gains, summed_output
from ..reduction.curve import Curve, branch_output
from ..reduction.traces import Spikes, delivered


class FinalPSPs(NamedTuple):
    """Each address's PSP at the last step."""

    table: np.ndarray  # (addresses, patterns), padded to whole vectors
    n_afferents: int
    n_addresses: int


@kernel
def fill(table: np.ndarray, spikes: Spikes, K: np.ndarray) -> None:
    """K[step, delay] is what a spike in that step leaves at the last."""
    for p in range(len(spikes.offsets) - 1):
        for afferent, amounts in enumerate(delivered(spikes, p, 0, len(K))):
            for t, amount in enumerate(amounts):
                if amount:
                    for delay in range(K.shape[1]):
                        table[delay * spikes.n_afferents + afferent, p] += amount * K[t, delay]


@kernel
def _drive(psps: FinalPSPs, addresses: np.ndarray, efficacy: np.ndarray, left_out: int) -> np.ndarray:
    drive = np.zeros(psps.table.shape[1], np.float32)
    for slot in range(len(addresses)):
        if slot != left_out:
            row = psps.table[addresses[slot]]
            for p in range(len(drive)):
                drive[p] += efficacy[slot] * row[p]
    return drive


@summed_output.register(FinalPSPs)
@kernel
def _output(psps: FinalPSPs, curve: Curve, addresses: np.ndarray, efficacy: np.ndarray, out: np.ndarray) -> None:
    values = _drive(psps, addresses, efficacy, np.int64(-1))
    for p in range(0, len(values), LANES):
        store(values, p, branch_output(curve, load(values, p)))
    for p in range(len(out)):
        out[p] = values[p]


@candidate_gains.register(FinalPSPs)
@kernel
def _gains(
    psps: FinalPSPs, curve: Curve, neuron: Neuron, loss: Loss, contact: int, candidates: np.ndarray, phase: float
) -> np.ndarray:
    branch, slot = divmod(contact, neuron.wiring.shape[1])
    own, gain, width = neuron.efficacy[branch, slot], neuron.gain[branch], psps.table.shape[1]
    rest, gains = _drive(psps, neuron.wiring[branch], neuron.efficacy[branch], slot), np.empty(len(candidates))
    now, g, h = np.zeros(width, np.float32), np.zeros(width, np.float32), np.zeros(width, np.float32)
    for p in range(len(neuron.score)):
        now[p], g[p], h[p] = neuron.output[branch, p], loss.pull[p] * gain, 0.5 * loss.curvature[p] * gain**2
    all_g, all_h = g.sum(), h.sum() + 1e-30
    for number, address in enumerate(candidates):
        fall, resistance = splat(0), splat(0)
        for p in range(0, width, LANES):
            change = branch_output(curve, load(rest, p) + own * load(psps.table, address * width + p)) - load(now, p)
            fall = fall + change * (load(g, p) - load(h, p) * change)
            resistance = resistance + load(h, p) * change
        gains[number] = total(fall) + total(resistance) * (total(resistance) - all_g) / all_h
    return gains
