"""The numbers that text spells."""

import re
import unicodedata
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def plain_number(cell: str, mark: str) -> str | None:
    """A number with the decimal mark `mark`, and perhaps groups of thousands, as Python spells it; else None."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark}+-]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return cell if _NUMBER.fullmatch(cell) else None


def whole(cell: str, mark: str = ".") -> int | None:
    """The id that a cell such as 3, 3.0 or 3e+00 spells, if it is a whole number of 64 bits."""
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    text = plain_number(cell, mark) or plain_number(cell, "," if mark == "." else ".")
    if text is None or ("e" in text.lower() and not re.search(r"[.+]", text)):  # 1E5 is a name, such as a well's
        return None
    value = Decimal(text)
    return int(value) if abs(value) < 2**63 and value == int(value) else None
