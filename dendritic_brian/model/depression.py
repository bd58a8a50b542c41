"""Short-term depression: each spike of an afferent delivers less than the one before."""

from dataclasses import dataclass
from math import exp, inf


@dataclass(frozen=True)
class Depression:
    """c spikes in a step deliver (2/a)(sqrt(1 + a(n + c)) - sqrt(1 + a n)), where n counts the earlier ones.

    Without recovery a trial's spikes thus add up to about the root of their number. A `strength` a of 0 is none.
    """

    strength: float = 0.0
    recovery: float = inf  # the time constant with which n fades, in seconds

    def __bool__(self) -> bool:
        return self.strength > 0

    def fading(self, dt: float) -> float:
        """The factor on n in one step."""
        return exp(-dt / self.recovery)


NO_DEPRESSION = Depression()
