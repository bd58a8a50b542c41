"""The value of a Brian2 expression, found by walking its syntax tree and never by Python's eval."""

import ast
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, get_dimensions, get_unit
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS

from ..errors import InputError

RANDOM_FUNCTIONS = frozenset({"rand", "randn", "poisson"})
BUILT_IN_VALUES = {**DEFAULT_UNITS, **{name: constant.value for name, constant in DEFAULT_CONSTANTS.items()}}

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*([A-Za-z]+)\s*")
_ROUNDING = 1e-10
_LOOKALIKES = {
    "dash": "-",
    "minus": "-",
    "hyphen": "-",
    "multiplication": "*",
    "dot": "*",
    "micro": "u",
    "space": "a space",
}
_UNIT_SYMBOLS = {"s": "second", "V": "volt", "A": "amp", "F": "farad", "S": "siemens"}


def evaluate(text: str, names: Mapping[str, Any], where: str, *, cancelling: bool = False) -> Any:
    """Arithmetic on numbers, `names`, and Brian2's units and functions. `where` opens any error message.

    With `cancelling`, two values that differ only by rounding have the difference 0.
    """
    shown = f'{where} = "{text[:200]}"'
    check_characters(text, shown)
    operators = _OPERATORS | {ast.Sub: _difference} if cancelling else _OPERATORS
    try:
        with np.errstate(all="ignore"):
            return _value(ast.parse(text.strip(), mode="eval").body, names, operators)
    except (SyntaxError, RecursionError, MemoryError):
        problem = "this is not an expression; write one such as 15*ms"
    except DimensionMismatchError as error:
        problem = f"unit mismatch: {error}"
    except (ValueError, TypeError, ArithmeticError) as error:
        problem = str(error)
    raise InputError(f"{shown}: {problem.rstrip('.')}.")


def check_characters(code: str, where: str) -> None:
    """Text that is copied from a paper brings characters that look like Python's and are not."""
    if found := re.search(r"[^\t\n\r -~]", code):
        name = unicodedata.name(found[0], "control character").lower()
        plain = next((sign for word, sign in _LOOKALIKES.items() if word in name), None)
        remedy = f"Type {plain} in its place" if plain else "Use plain ASCII"
        raise InputError(
            f"{where}: the character {found[0]!r} ({name}, U+{ord(found[0]):04X}) cannot be used. {remedy}."
        )


def _difference(left: Any, right: Any) -> Any:
    difference = operator.sub(left, right)
    return difference * (np.abs(np.asarray(difference)) > _ROUNDING * np.abs(np.asarray(left)))


def _value(node: ast.AST, names: Mapping[str, Any], operators: Mapping[type, Callable[..., Any]]) -> Any:
    def value_of(part: ast.AST) -> Any:
        return _value(part, names, operators)

    match node:
        case ast.Constant(value=int() | float() as value):
            return np.float64(value)
        case ast.Name(id=name):
            if name not in names and name not in BUILT_IN_VALUES:
                raise ValueError(f"unknown name '{name}'; only units and earlier parameters can be used")
            return names[name] if name in names else BUILT_IN_VALUES[name]
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in operators:
            return operators[type(op)](value_of(left), value_of(right))
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power with **, not with ^")
        case ast.UnaryOp(sign, operand) if type(sign) in operators:
            return operators[type(sign)](value_of(operand))
        case ast.BoolOp(junction, values):
            return reduce(operators[type(junction)], map(value_of, values))
        case ast.Call(ast.Name(id=name), arguments, []) if name in DEFAULT_FUNCTIONS.keys() - RANDOM_FUNCTIONS:
            return DEFAULT_FUNCTIONS[name].pyfunc(*map(value_of, arguments))
    raise ValueError(f"'{ast.unparse(node)}' is not arithmetic on numbers, units, parameters and Brian2's functions")


def as_expression(value: Any, where: str) -> str:
    """A number or quantity as text that evaluates to exactly the same. Text may leave out the star, as in 40ms."""
    if isinstance(value, str):
        if (parts := _NUMBER_AND_UNIT.fullmatch(value)) is None:
            return value
        unit = _UNIT_SYMBOLS.get(parts[2], parts[2])
        return f"{parts[1]}*{unit}" if unit in DEFAULT_UNITS else value
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(
            f'{where} must be one number, a quantity such as 15*ms, or text such as "tau/4"; got {value!r}.'
        )
    if not np.isfinite(value):
        raise InputError(f"{where} is not finite; got {value!r}.")
    unit = unit_name(get_dimensions(value))
    return repr(float(np.asarray(value))) + ("" if unit == "1" else f"*{unit}")


def unit_name(dimensions: Any) -> str:
    """The SI unit as Brian2's equations spell it."""
    if dimensions.is_dimensionless:
        return "1"
    name = repr(get_unit(dimensions))
    return name if name in DEFAULT_UNITS else repr(dimensions)
