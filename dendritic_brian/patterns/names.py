"""When two afferent names are the same, and their order."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from .._support.numerals import whole


def places(names: Iterable[str], known: Sequence[str]) -> list[int]:
    """Where each name is in `known`, or -1.

    A file of nothing but whole numbers is read as numbers, so its 1 must find the 01 or 1.0 of a file that also had
    words. The exact spelling comes first, and a number that fits several names finds none.
    """
    exact = {name: index for index, name in enumerate(known)}
    names = list(names)
    if all(name in exact for name in names):
        return [exact[name] for name in names]
    keys = [_plain(name) for name in known]
    uses, taken = Counter(keys), set(names)
    alike = {key: index for index, key in enumerate(keys) if uses[key] == 1 and known[index] not in taken}
    rivals = Counter(map(_plain, names))
    return [exact.get(name, alike.get(_plain(name), -1) if rivals[_plain(name)] == 1 else -1) for name in names]


def natural(name: str) -> tuple[list[Any], str]:
    """Sorts ch2 before ch10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _plain(name: str) -> str:
    """With each whole number in its shortest spelling. Colons join the parts of an id from several columns."""
    return ":".join(part if (number := whole(part)) is None else str(number) for part in name.split(":"))
