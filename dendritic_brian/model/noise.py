"""Noise in a model's code, rewritten as variables that are drawn once a step.

Brian2's own xi and rand() draw from one global stream, so a trial's noise would depend on the backend and on the
other trials. simulation/noise.py fills these variables instead.
"""

import re

PREFIX = "noise_draw_"
_SOURCE = re.compile(r"\b(?:(randn?)\s*\(\s*\)|(xi(?:_\w*)?)\b)")


class Draws:
    """The random numbers that one compartment needs in a step."""

    def __init__(self) -> None:
        self.is_normal: dict[str, bool] = {}  # by variable; the others are uniform
        self._white: dict[str, str] = {}

    def rewritten(self, code: str) -> str:
        """Each call gets a number of its own. Like names of xi share one, as in Brian2."""
        return _SOURCE.sub(self._replacement, code)

    def _replacement(self, found: re.Match[str]) -> str:
        function, white = found.groups()
        if function:
            return self._new(function == "randn")
        if white not in self._white:
            self._white[white] = self._new(True)
        return f"({self._white[white]}/sqrt(dt))"

    def _new(self, normal: bool) -> str:
        name = f"{PREFIX}{len(self.is_normal)}"
        self.is_normal[name] = normal
        return name
