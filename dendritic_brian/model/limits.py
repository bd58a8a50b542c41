"""Limits on what is handed to SymPy, which computes with whole numbers of any size and multiplies out any product."""

import ast
import re
import warnings
from collections.abc import Mapping
from math import comb
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .expressions import check_characters, evaluate

MAX_TEXT, MAX_PARTS, MAX_DEPTH, MAX_POWER = 100_000, 5000, 100, 10_000
MAX_TERMS = 1000  # beyond this a rate is not multiplied out to see whether it is linear
_DEFINITION = re.compile(r"^[ \t]*(d\w+[ \t]*/[ \t]*dt|\w+)\s*=([^:]*):", re.MULTILINE)
_UNIT_POWER = re.compile(r"\*\*[ -]*([\d.e]*+)\s*(\*\*)?")


class Size(NamedTuple):
    """Of an expression with its subexpressions written out."""

    parts: int = 1
    depth: int = 1
    terms: int = 1  # once it is multiplied out
    power: float = 1.0  # the product of the exponents that lie one upon another
    magnitude: float = 1.0  # a bound on the numbers in it, with every name taken for 1


def check_equations(text: str, section: str) -> int:
    """Refuse equations, given without comments, that are over a limit. Returns the most terms of any."""
    check_characters(text, f"[{section}] equations")
    for unit in re.findall(r":([^:\n]*)", text):
        if any(tower or len(exponent) > 4 or "e" in exponent for exponent, tower in _UNIT_POWER.findall(unit)):
            raise InputError(
                f'[{section}] "{unit.strip()[:80]}" is not a unit. Write one such as volt or amp/metre**2.'
            )
    found = [(name, " ".join(code.split())) for name, code in _DEFINITION.findall(text)]
    if len(found) < len(re.findall(r"=[^:]*:", text)):
        raise InputError(f"[{section}] equations cannot be read: start each on a line of its own, as in x = ... : 1.")
    for name, code in found:
        if re.search(r"(?<![<>=!])=(?!=)", code):
            raise InputError(f"[{section}] equations cannot be read: end that of {name} with its unit, as in : volt.")
    measure = _Measure(dict(found), section)
    return max((measure.of(code).terms for _, code in found), default=1)


def check_expression(code: str, section: str) -> None:
    check_characters(code, f'[{section}] "{code[:80]}"')
    _Measure({}, section).of(code)


class _Measure:
    def __init__(self, subexpressions: Mapping[str, str], section: str) -> None:
        self._subexpressions, self._section = subexpressions, section
        self._known: dict[str, Size] = {}

    def of(self, code: str) -> Size:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Python's own remarks on text that is no expression
                return self._size(_tree(code), 0)
        except SyntaxError:
            problem = "this is not an expression. Check its brackets and operators"
        except (RecursionError, MemoryError):
            problem = _TOO_DEEP
        except ValueError as error:
            problem = str(error)
        raise InputError(f'[{self._section}] "{code[:80]}{"..." * (len(code) > 80)}": {problem}.')

    def _size(self, node: ast.expr, level: int) -> Size:
        if level > MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        if isinstance(node, ast.Name):
            if node.id in self._subexpressions and node.id not in self._known:
                self._known[node.id] = Size()  # Brian2 reports a circular definition
                self._known[node.id] = self._size(_tree(self._subexpressions[node.id]), level + 1)
            return self._known.get(node.id, Size())
        if not isinstance(node, ast.Constant | ast.BinOp | ast.UnaryOp | ast.BoolOp | ast.Compare | ast.Call):
            raise ValueError(f"'{ast.unparse(node)[:40]}' is not arithmetic")
        operands = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        inner = [self._size(each, level + 1) for each in operands if isinstance(each, ast.expr)]
        size = _joined(node, inner)
        if (value := _number(node)) is not None:
            size = size._replace(terms=1, magnitude=abs(value))
        if size.power > MAX_POWER:
            raise ValueError(f"a power, or a power of powers, is over the limit of {MAX_POWER:,}. Use exp and log")
        if size.depth > MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        if size.parts > MAX_PARTS:
            raise ValueError(f"with its subexpressions it is over the limit of {MAX_PARTS:,} parts. Simplify it")
        return size


_TOO_DEEP = f"it is over the limit of {MAX_DEPTH} operations inside one another. Group long sums in subexpressions"


def _tree(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def _joined(node: ast.expr, inner: list[Size]) -> Size:
    if not inner:
        return Size()
    _, depth, terms, power, magnitude = map(max, zip(*inner, strict=True))
    left, right = inner[0], inner[-1]
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms, magnitude = left.terms + right.terms, left.magnitude + right.magnitude
        case ast.BinOp(op=ast.Pow()):
            whole = int(min(right.magnitude, MAX_POWER))
            terms = max(comb(left.terms + min(whole, MAX_TERMS) - 1, left.terms - 1), terms)
            power = max(left.power * max(right.magnitude, 1), right.power)
            magnitude = float(np.exp(min(np.log(max(left.magnitude, 1)) * right.magnitude, 700)))
        case ast.BinOp(op=ast.Mult()):
            terms, magnitude = left.terms * right.terms, left.magnitude * right.magnitude
        case ast.BinOp(op=ast.Div()):
            magnitude = left.magnitude / (right.magnitude or 1)
    return Size(1 + sum(each.parts for each in inner), depth + 1, min(terms, MAX_TERMS + 1), power, magnitude)


def _number(node: ast.expr) -> float | None:
    """The value of arithmetic on numbers alone."""
    if any(isinstance(each, ast.Name | ast.Compare | ast.BoolOp) for each in ast.walk(node)):
        return None
    text = ast.unparse(node)
    try:
        value = float(evaluate(text, {}, ""))
    except InputError:
        raise ValueError(f"'{text[:40]}' is not arithmetic on real numbers") from None
    if not np.isfinite(value):
        raise ValueError(f"{text[:40]} is not a finite number; the limit is 1e308")
    return value
