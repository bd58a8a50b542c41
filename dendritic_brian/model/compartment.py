"""The [dendrite] or [soma] section of a model file, parsed and checked without building any Brian2 group."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Equations, StateUpdateMethod, get_dimensions, second
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import Constant, Variable
from brian2.equations.equations import DIFFERENTIAL_EQUATION, SUBEXPRESSION, EquationError
from brian2.equations.unitcheck import check_units_statements
from brian2.parsing.expressions import is_boolean_expression, parse_expression_dimensions
from brian2.parsing.statements import parse_statement
from brian2.parsing.sympytools import str_to_sympy
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.units.fundamentalunits import DIMENSIONLESS
from brian2.utils.stringtools import get_identifiers

from ..errors import InputError
from .expressions import BUILT_IN_VALUES, RANDOM_FUNCTIONS, evaluate, unit_name

_TOOLKIT_NAMES = "w w_arrived branch_gain dendritic_input V_soma V_threshold has_fired is_shunted"
_BRIAN_NAMES = "delay lastspike lastupdate not_refractory active clock events name namespace order spikes state when"
_RESERVED = frozenset(f"{_TOOLKIT_NAMES} {_BRIAN_NAMES}".split())
_FLAGS = {"unless refractory", "constant", "constant over dt"}
_AUTOMATIC_METHODS = ("exact", "exponential_euler", "rk2")


def check_name(name: str, section: str) -> None:
    try:
        Equations.check_identifier(name)
        taken = name in _RESERVED
    except (SyntaxError, ValueError):
        taken = True
    if taken:
        raise InputError(f"[{section}] '{name}' is a reserved name, a unit, or not a valid name. Choose another.")


class Compartment:
    """Equations, the statements and conditions that go with them, and initial values."""

    def __init__(self, section: str, table: Mapping[str, Any], method: str | None, required: str) -> None:
        self.section = section
        self.text: str = table["equations"]
        self.on_spike = _statements(table.get("on_spike", ""))
        self.reset = _statements(table.get("reset", ""))
        self.threshold: str | None = table.get("threshold")
        self.refractory: str | None = table.get("refractory")
        self.initial: dict[str, str] = table.get("initial", {})
        self.method: str | None = table.get("method", method)
        for line in _statements("\n".join([self.text, *self._event_code])):
            if "^" in line:
                raise InputError(f'[{section}] "{line}": write a power with **, not with ^.')
        self.equations = self._parse()
        if required not in self.equations:
            raise InputError(f"[{section}] equations must define '{required}', as in \"{required} = ... : 1\".")
        self.dimensions = self.equations[required].dim

    @property
    def variables(self) -> list[str]:
        """The names that hold state."""
        return [name for name, equation in self.equations.items() if equation.type != SUBEXPRESSION]

    @property
    def _event_code(self) -> list[str]:
        return [*self.on_spike, *self.reset, self.threshold or "", self.refractory or ""]

    def uses(self, name: str) -> bool:
        return name in self.equations.identifiers | get_identifiers("\n".join(self._event_code))

    def initial_values(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, text in self.initial.items():
            where = f"[{self.section}.initial] {name}"
            if name not in self.variables:
                raise InputError(f"{where}: no such state variable; there are {', '.join(self.variables) or 'none'}.")
            values[name] = evaluate(text, {**parameters, **values}, where)
            if get_dimensions(values[name]) != self.equations[name].dim or not np.isfinite(values[name]).all():
                unit = unit_name(self.equations[name].dim)
                raise InputError(f'{where} = "{text}": unit mismatch or not finite; it needs the unit {unit}.')
        return values

    def value_of(self, name: str, known: Mapping[str, Any]) -> Any:
        """A variable or subexpression, given the parameters and the state."""
        values = dict(known)
        for equation in self.equations.ordered:
            if equation.type == SUBEXPRESSION:
                values[equation.varname] = evaluate(equation.expr.code, values, f"[{self.section}] {equation.varname}")
        return values[name]

    def check(self, parameters: Mapping[str, Any], inputs: Mapping[str, Any]) -> None:
        """Check names and units, and settle the method. `inputs` has the dimensions of what the toolkit declares."""
        if clashes := self.equations.names & parameters.keys():
            raise InputError(f"[{self.section}] '{min(clashes)}' is also in [parameters]. Rename one of them.")
        scope = self._scope(parameters, inputs)
        for name, equation in self.equations.items():
            if equation.expr is not None:
                rate = equation.type == DIFFERENTIAL_EQUATION
                with self._blaming(f"{f'd{name}/dt' if rate else name} = {equation.expr.code}"):
                    _check_unit(equation.expr.code, equation.dim / second.dim if rate else equation.dim, scope)
        self._check_events(scope)
        self.initial_values(parameters)
        self.method = self._working_method(scope)

    def _parse(self) -> Equations:
        try:
            equations = Equations(self.text)
        except (EquationError, SyntaxError, ValueError, TypeError, KeyError) as error:
            reason, cause = _one_line(error), error.__cause__
            if isinstance(cause, ValueError) and _one_line(cause)[:30] not in reason:
                reason += f" {_one_line(cause)}"  # newer versions of Brian2 name a bad unit only there
            raise InputError(f"[{self.section}] equations cannot be read: {reason}") from None
        for name, equation in equations.items():
            check_name(name, self.section)
            if unknown := set(equation.flags) - _FLAGS:
                raise InputError(f"[{self.section}] {name}: the flag ({min(unknown)}) is not supported. Remove it.")
        return equations

    def _scope(self, parameters: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
        scope: dict[str, Any] = {name: f for name, f in DEFAULT_FUNCTIONS.items() if name not in RANDOM_FUNCTIONS}
        for name, value in {**BUILT_IN_VALUES, **parameters, "dt": 1e-3 * second}.items():
            scope[name] = Constant(name, float(np.asarray(value)), dimensions=get_dimensions(value))
        for name, dimensions in inputs.items():
            scope[name] = Variable(name, dimensions=dimensions, dtype=np.float64)
        for name, equation in self.equations.items():
            dtype = {"boolean": bool, "integer": np.int32}.get(equation.var_type, np.float64)
            scope[name] = Variable(name, dimensions=equation.dim, dtype=dtype, constant="constant" in equation.flags)
        if self.refractory:
            scope["not_refractory"] = Variable("not_refractory", dtype=bool)
        return scope

    def _check_events(self, scope: dict[str, Any]) -> None:
        self._check_statements(self.on_spike, {**scope, "w": Variable("w", dtype=np.float64)})
        self._check_statements(self.reset, scope)
        if self.threshold:
            with self._blaming(self.threshold):
                _check_unit(self.threshold, DIMENSIONLESS, scope)
                if not is_boolean_expression(self.threshold, scope):
                    raise ValueError("threshold must be a condition, such as v > v_spike")
        elif self.reset or self.refractory:
            raise InputError(f"[{self.section}] reset and refractory need a threshold. Add one, or remove them.")
        if self.refractory:
            with self._blaming(self.refractory):
                _check_names(self.refractory, scope)
                condition = is_boolean_expression(self.refractory, scope)
                _check_unit(self.refractory, DIMENSIONLESS if condition else second.dim, scope)

    def _check_statements(self, statements: list[str], scope: dict[str, Any]) -> None:
        local = dict(scope)
        for index, statement in enumerate(statements):
            with self._blaming(statement):
                target, sign, expression, _ = parse_statement(statement)
                _check_names(expression, local)
                # A new name is a temporary if a later statement reads it, and otherwise a slip of the pen.
                if (
                    target not in local
                    and sign == "="
                    and target in get_identifiers("\n".join(statements[index + 1 :]))
                ):
                    check_name(target, self.section)
                    local[target] = Variable(target, parse_expression_dimensions(expression, local), dtype=np.float64)
                elif target not in local or (target in scope and target not in self.variables):
                    raise ValueError(f"'{target}' is not a state variable of these equations")
                check_units_statements(statement, dict(local))

    def _working_method(self, scope: dict[str, Any]) -> str:
        if self.method is not None and self.method not in StateUpdateMethod.stateupdaters:
            raise InputError(f'[{self.section}] unknown method "{self.method}". Try exact, euler, rk2 or rk4.')
        used = {name: scope[name] for name in (self.equations.identifiers | self.equations.names) - {"dt"}}
        for method in _AUTOMATIC_METHODS if self.method is None else (self.method,):
            try:
                if self.equations.diff_eq_names:
                    StateUpdateMethod.stateupdaters[method](self.equations, used)
                if method == "exponential_euler":
                    self._refuse_powers(used)
                return method
            except (UnsupportedEquationsException, NotImplementedError) as error:
                reason = _one_line(error)
        raise InputError(f'[{self.section}] method "{method}" cannot integrate these equations: {reason} Try "rk2".')

    def _refuse_powers(self, variables: dict[str, Any]) -> None:
        """Brian2's exponential Euler takes dx/dt = a*x + b*x**2 without a word, and leaves out the second term."""
        for name, rate in self.equations.get_substituted_expressions(variables):
            symbol = str_to_sympy(name)
            if set(str_to_sympy(rate.code, variables).expand().collect(symbol, evaluate=False)) - {symbol, 1}:
                raise UnsupportedEquationsException(f"d{name}/dt is not linear in {name}")

    @contextmanager
    def _blaming(self, text: str) -> Iterator[None]:
        """Turn Brian2's complaint about `text` into a short message."""
        try:
            yield
        except (DimensionMismatchError, SyntaxError, ValueError, TypeError, KeyError, NotImplementedError) as error:
            kind = "unit mismatch: " if isinstance(error, DimensionMismatchError) else ""
            raise InputError(f'[{self.section}] "{text}": {kind}{_one_line(error)}') from None


def _statements(code: str) -> list[str]:
    lines = (line.partition("#")[0] for line in code.splitlines())
    return [part.strip() for line in lines for part in line.split(";") if part.strip()]


def _check_names(expression: str, scope: Mapping[str, Any]) -> None:
    for name in sorted(get_identifiers(expression) - scope.keys()):
        if name in RANDOM_FUNCTIONS or name == "t" or name.partition("_")[0] == "xi":
            raise ValueError(f"'{name}' cannot be used, because a trial must give the same answer whenever it is shown")
        raise ValueError(f"unknown name '{name}'; define it in [parameters] or in the equations")


def _check_unit(expression: str, wanted: Any, scope: Mapping[str, Any]) -> None:
    _check_names(expression, scope)
    found = parse_expression_dimensions(expression, scope)
    if found != wanted:
        names = sorted(name for name in get_identifiers(expression) if hasattr(scope[name], "dim"))
        units = ", ".join(f"{name} : {_spelt(scope[name].dim)}" for name in names if name not in BUILT_IN_VALUES)
        raise DimensionMismatchError(
            f"the expression has the unit {_spelt(found)} but needs {_spelt(wanted)}" + f" ({units})" * bool(units)
        )


def _spelt(dimensions: Any) -> str:
    """The unit's name, or that of a rate as in volt/second."""
    name, integral = unit_name(dimensions), unit_name(dimensions * second.dim)
    return f"{integral}/second" if " " in name and " " not in integral else name


def _one_line(error: Exception) -> str:
    text = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).replace("^", "").split())
    return text[:300].rstrip(".") + "."
