"""Refusing, before it starts, a fit that cannot fit in memory."""

from math import isfinite, prod

from .._support.checks import TIMESTAMP_HINT
from .._support.memory import memory_limit
from ..errors import InputError
from ..learning.problem import Problem

MAX_CONTACTS = 5_000_000  # Brian2 holds a copy of each for every trial of a batch


def check_contacts(shape: tuple[int, ...]) -> None:
    if prod(shape) > MAX_CONTACTS:
        raise InputError(
            f"{shape[0]} x {shape[1]:,} x {shape[2]:,} neurons, branches and contacts are over the limit of "
            f"{MAX_CONTACTS:,} contacts. Lower n_branches (--branches) or synapses_per_branch."
        )


def check_memory(problem: Problem, needed: float) -> None:
    if needed > (limit := memory_limit()):
        amount = f"{needed / 2**30:.3g} GB, over the limit of {limit / 2**30:.3g}"
        fewer_delays = ", fewer delays" if len(problem.delays) > 1 else ""
        raise InputError(
            f"Training {len(problem.gain)} neurons on {len(problem.label):,} trials of {problem.n_steps:,} steps and "
            f"{problem.patterns.n_afferents:,} afferents needs {amount if isfinite(needed) else 'too much memory'}. "
            f"Raise dt, or use fewer trials{fewer_delays} or fewer branches. {TIMESTAMP_HINT}"
        )
