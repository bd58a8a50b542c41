"""Random numbers that depend on the seed, the trial, the compartment and the step, and on nothing else.

Each is a hash of those, so there is no stream and no global state. Every backend and the exported program draw the
same numbers, however the trials are batched. cpp/neuron.h has `trial_keys` again.
"""

from dataclasses import dataclass

import numpy as np
from brian2 import Function, NeuronGroup

from ..model.compartment import Compartment
from ..patterns import SpikePatterns

NAMES = ("noise_key", "noise_place", "noise_uniform")
_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB  # of SplitMix64
_KEY_SHIFT = 12  # leaves the 52 bits that a double holds exactly


@dataclass(frozen=True)
class Noise:
    seed: int = 0  # below 2**64
    quiet: bool = False  # xi and randn() are 0; rand() is still drawn
    alike: bool = False  # all the neurons of a trial get the same numbers

    @classmethod
    def of(cls, random_state: int | None) -> "Noise":
        return cls(int(np.random.SeedSequence(random_state, spawn_key=(2,)).generate_state(1, np.uint64)[0]))


def trial_keys(patterns: SpikePatterns, dt: float, seed: int) -> np.ndarray:
    """A hash of each trial's spikes, and of how many trials before it have the same: a repeat gets fresh noise."""
    spikes = patterns.spike_steps(dt).astype(np.uint64) << np.uint64(32) | patterns.spike_afferents.astype(np.uint64)
    totals = np.append(np.uint64(0), np.cumsum(_mixed(spikes), dtype=np.uint64))
    content = totals[patterns.offsets[1:]] - totals[patterns.offsets[:-1]]
    order = np.argsort(content, kind="stable")
    repeats = np.empty(len(content), np.uint64)
    repeats[order] = np.arange(len(content)) - np.searchsorted(content[order], content[order])
    return (_mixed(_mixed(content ^ np.uint64(seed)) + repeats) >> np.uint64(_KEY_SHIFT)).astype(np.float64)


def declarations(part: Compartment) -> list[str]:
    return [f"{name} : 1" for name in (*part.draws, "noise_key", "noise_place")] if part.draws else []


def add_draws(group: NeuronGroup, part: Compartment, noise: Noise, places: np.ndarray) -> None:
    """Draw the group's numbers as each step starts. `places` tells its members apart within a trial."""
    if not part.draws:
        return
    group.state("noise_place").set_item(slice(None), places.astype(np.float64), namespace={})
    group.namespace["noise_uniform"] = _UNIFORM
    lines, per_step = [], 2 * len(part.draws)
    for index, (name, normal) in enumerate(part.draws.items()):
        u, v = (f"noise_uniform(noise_key, noise_place, t_in_timesteps*{per_step}.0 + {2 * index + n})" for n in (0, 1))
        if not (normal and noise.quiet):
            lines.append(f"{name} = sqrt(-2*log({u}))*cos(2*pi*{v})" if normal else f"{name} = {u}")
    if lines:  # before the subexpressions that are constant over dt
        group.run_regularly("\n".join(lines), when="before_start", order=-1, name=f"{group.name}_noise")


def _mixed(z: np.ndarray) -> np.ndarray:
    z = z + np.uint64(_GOLDEN)
    z = (z ^ z >> np.uint64(30)) * np.uint64(_FIRST)
    z = (z ^ z >> np.uint64(27)) * np.uint64(_SECOND)
    return z ^ z >> np.uint64(31)


def _uniform(key: np.ndarray, place: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Between 0 and 1, and never either."""
    key, place, count = (np.atleast_1d(each).astype(np.uint64) for each in (key, place, count))
    return ((_mixed(_mixed(key ^ place << np.uint64(36)) + count * np.uint64(_GOLDEN)) >> np.uint64(12)) + 0.5) / 2**52


_CPP = f"""
static inline unsigned long long _noise_mixed(unsigned long long z) {{
    z += {_GOLDEN}ULL;
    z = (z ^ z >> 30)*{_FIRST}ULL;
    z = (z ^ z >> 27)*{_SECOND}ULL;
    return z ^ z >> 31;
}}
static inline double noise_uniform(double key, double place, double count) {{
    const unsigned long long own = _noise_mixed((unsigned long long)key ^ (unsigned long long)place << 36);
    return ((_noise_mixed(own + (unsigned long long)count*{_GOLDEN}ULL) >> 12) + 0.5)/{2.0**52};
}}
"""
_CYTHON = f"""
cdef inline unsigned long long _noise_mixed(unsigned long long z):
    z += {_GOLDEN}ULL
    z = (z ^ z >> 30)*{_FIRST}ULL
    z = (z ^ z >> 27)*{_SECOND}ULL
    return z ^ z >> 31

cdef inline double noise_uniform(double key, double place, double count):
    cdef unsigned long long own = _noise_mixed((<unsigned long long>key) ^ (<unsigned long long>place) << 36)
    return ((_noise_mixed(own + (<unsigned long long>count)*{_GOLDEN}ULL) >> 12) + 0.5)/{2.0**52}
"""
_UNIFORM = Function(_uniform, arg_units=[1, 1, 1], return_unit=1)
_UNIFORM.implementations.add_implementation("numpy", _uniform)
_UNIFORM.implementations.add_implementation("cpp", _CPP, name="noise_uniform")
_UNIFORM.implementations.add_implementation("cython", _CYTHON, name="noise_uniform")
