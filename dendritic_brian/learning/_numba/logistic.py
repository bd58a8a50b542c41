"""The margin rule's loss, which the kernels of every readout lower. docs/learning.md derives it.

A pattern with the weight c and the sign y has the margin y ((score - threshold)/width - rival), and the loss
c log(1 + exp(-margin)). The rival is the log-sum-exp of the other neurons' leads, which makes this the softmax loss;
for a lone neuron it is 0. A pattern's pull g and curvature h are the loss's first two derivatives by its score.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel


class Loss(NamedTuple):
    """That of one neuron. The arrays have an entry for each pattern, and `newton_step` fills in the last two."""

    width: float
    sign: np.ndarray  # +1 for the neuron's own class, else -1
    weight: np.ndarray
    rival: np.ndarray
    pull: np.ndarray
    curvature: np.ndarray


@inline
def exp_minus(x: float) -> float:
    """exp(-x) for x >= 0, within 1e-8. Unlike the library's, this and the next function vectorise."""
    y = (x if x < 200.0 else 200.0) * (-1 / 256)
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24))))
    for _ in range(8):
        y *= y
    return y


@inline
def log_one_plus(x: float) -> float:
    """log(1 + x) for x from 0 to 1, within 1e-7, by the series of 2 artanh."""
    u = x / (2 + x)
    w = u * u
    return 2 * u * (1 + w * (1 / 3 + w * (1 / 5 + w * (1 / 7 + w * (1 / 9 + w * (1 / 11 + w * (1 / 13)))))))


@inline
def loss_at(margin: float) -> float:
    return max(-margin, 0.0) + log_one_plus(exp_minus(abs(margin)))


@inline
def margin_of(loss: Loss, p: int, score: float, threshold: float) -> float:
    return loss.sign[p] * ((score - threshold) / loss.width - loss.rival[p])


@kernel
def newton_step(loss: Loss, score: np.ndarray, threshold: float, longest: float) -> tuple[float, float]:
    """The widths by which the threshold should fall, and the loss there. Fills in the g and h that are left."""
    _, sign, weight, _, pull, curvature = loss
    value, all_pull, all_curvature = 0.0, 0.0, 1e-300
    for p in range(len(score)):
        margin = margin_of(loss, p, score[p], threshold)
        odds = exp_minus(abs(margin))
        pull[p] = weight[p] * sign[p] * (odds if margin > 0 else 1.0) / (1 + odds)
        curvature[p] = weight[p] * odds / (1 + odds) ** 2
        value += weight[p] * loss_at(margin)
        all_pull += pull[p]
        all_curvature += curvature[p]
    step = min(max(all_pull / all_curvature, -longest), longest)
    for p in range(len(score)):
        pull[p] -= curvature[p] * step
    return step, value - step * (all_pull - 0.5 * step * all_curvature)


@kernel
def loss_after(loss: Loss, before: np.ndarray, after: np.ndarray, threshold: float) -> tuple[float, float]:
    """The loss of changed scores, and the threshold that it assumes: moved by their mean change, weighted by h."""
    moved, all_curvature, value = 0.0, 1e-300, 0.0
    for p in range(len(after)):
        moved += loss.curvature[p] * (after[p] - before[p])
        all_curvature += loss.curvature[p]
    threshold += moved / all_curvature
    for p in range(len(after)):
        value += loss.weight[p] * loss_at(margin_of(loss, p, after[p], threshold))
    return value, threshold
