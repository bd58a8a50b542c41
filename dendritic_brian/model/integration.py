"""Which method integrates a compartment, and Brian2's "exact" made safe for any names and time constants."""

import builtins
from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy
from brian2 import Equations, StateUpdateMethod
from brian2.parsing.sympytools import str_to_sympy, sympy_to_str
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.stateupdaters.exact import get_linear_system
from brian2.utils.stringtools import get_identifiers, word_substitute

from ..errors import InputError
from .expressions import evaluate

_LONGEST_CHAIN = 4  # of variables that SymPy solves in good time
_ALIKE = 1e-3  # closer rates cost the closed form digits, since it divides by their difference
_ORDER, _DOUBLINGS = 6, 12  # exact to rounding while dt is under a hundred time constants


class LinearSystem:
    """dx/dt = A x + b. Raises UnsupportedEquationsException for equations of another form."""

    def __init__(self, equations: Equations, variables: Mapping[str, Any]) -> None:
        self.names, self.A, b = get_linear_system(equations, variables)
        if any(symbol.name == "t" for symbol in self.A.free_symbols | b.free_symbols):
            raise UnsupportedEquationsException("They depend on t")
        n = len(self.names)
        self.reaches = np.eye(n, dtype=bool) | np.array([[entry != 0 for entry in row] for row in self.A.tolist()])
        for _ in range(n.bit_length()):
            self.reaches = self.reaches @ self.reaches

    @property
    def has_loop(self) -> bool:
        return bool(np.triu(self.reaches & self.reaches.T, 1).any())

    @property
    def is_small(self) -> bool:
        """Whether SymPy can be asked for a closed form. With three variables in a loop it may never answer."""
        together = self.reaches | self.reaches.T
        for _ in range(len(self.names).bit_length()):
            together = together @ together
        return bool(together.sum(axis=1).max() <= (2 if self.has_loop else _LONGEST_CHAIN))

    def suits_closed_form(self, parameters: Mapping[str, Any]) -> bool:
        """In a loop its roots may be complex, and in a chain it divides by each rate and by their differences."""
        if self.has_loop or not self.is_small:
            return False
        rates = [_value(self.A[n, n], parameters) for n in range(len(self.names))]
        return 0 not in rates and all(
            abs(rates[m] - rates[n]) > _ALIKE * abs(rates[m])  # false for a rate that is not known
            for m, n in combinations(range(len(rates)), 2)
            if self.reaches[m, n] or self.reaches[n, m]
        )


def _value(entry: Any, parameters: Mapping[str, Any]) -> float:
    try:
        return float(np.asarray(evaluate(sympy_to_str(entry), parameters, "")))
    except InputError:
        return np.nan


def closed_form(equations: Equations, variables: Mapping[str, Any], method_options: Any = None) -> str:
    """Brian2's "exact". It gives SymPy the variables' names as text, in which E is 2.718 and beta a function."""
    if (code := _plain_decays(equations, variables)) is not None:
        return code
    names = [name for name in equations.diff_eq_names if hasattr(sympy, name) or hasattr(builtins, name)]
    aliases = {name: f"{name}_as_a_variable" for name in names}
    if aliases:
        rates = equations.get_substituted_expressions(variables)
        # Only the form matters from here on, so the units are left out.
        equations = Equations(
            "\n".join(
                f"d{aliases.get(name, name)}/dt = {word_substitute(rate.code, aliases)} : 1" for name, rate in rates
            )
        )
        variables = {aliases.get(name, name): variable for name, variable in variables.items()}
    code = StateUpdateMethod.stateupdaters["exact"](equations, variables, method_options)
    return str(word_substitute(code, {alias: name for name, alias in aliases.items()}))


def _plain_decays(equations: Equations, variables: Mapping[str, Any]) -> str | None:
    """What Brian2 finds where each variable only decays by itself, without the second that SymPy needs for it."""
    names, A, b = get_linear_system(equations, variables)
    rates = A.diagonal()
    fixed = all(getattr(variables.get(symbol.name), "constant", False) for symbol in A.free_symbols)
    if not (names and fixed and A.is_diagonal() and all(rates) and not any(b)):
        return None
    dt = sympy.Symbol("dt", real=True, positive=True)
    steps = [f"_{name} = {name}*{sympy_to_str(sympy.exp(rate * dt))}" for name, rate in zip(names, rates, strict=True)]
    return "\n".join([*steps, *(f"{name} = _{name}" for name in names)])


def series(equations: Equations, variables: Mapping[str, Any], method_options: Any = None) -> str:
    """The exact step x += F (A x + b), where F is the integral of exp(A s) over dt, found without any division.

    A Taylor series gives F for a small part of dt, and F(2h) = 2 F(h) + F(h) A F(h) doubles that. All of it is
    generated code, so parameters may differ by branch.
    """
    system = LinearSystem(equations, variables)
    n = len(system.names)
    lines: list[str] = []
    cells = [(i, j) for i, j in product(range(n), repeat=2) if system.reaches[i, j]]

    def matrix(label: str, entries: Mapping[tuple[int, int], str]) -> dict[tuple[int, int], str]:
        lines.extend(f"_{label}_{i}_{j} = {entry}" for (i, j), entry in entries.items())
        return {(i, j): f"_{label}_{i}_{j}" for i, j in entries}

    def times(left: Mapping[tuple[int, int], str], right: Mapping[tuple[int, int], str], i: int, j: int) -> str:
        return (
            " + ".join(f"{left[i, k]}*{right[k, j]}" for k in range(n) if (i, k) in left and (k, j) in right) or "0.0"
        )

    # In units of the short step, so that the optimiser meets no tiny or huge number.
    h = f"dt/{2.0**_DOUBLINGS}"
    A = matrix("slope", {cell: f"({sympy_to_str(system.A[cell])})*{h}" for cell in cells if system.A[cell] != 0})
    F = {(i, i): "1.0" for i in range(n)}
    for order in range(_ORDER + 1, 1, -1):
        F = matrix(f"taylor{order}", {(i, j): f"{float(i == j)} + ({times(A, F, i, j)})/{order}.0" for i, j in cells})
    for doubling in range(_DOUBLINGS):
        AF = matrix(f"growth{doubling}", {cell: times(A, F, *cell) for cell in cells})
        F = matrix(f"doubled{doubling}", {cell: f"2*{F[cell]} + {times(F, AF, *cell)}" for cell in cells})
    rates = dict(equations.get_substituted_expressions(variables))
    rate = matrix("rate", {(i, 0): rates[name].code for i, name in enumerate(system.names)})
    lines += [f"{name} = {name} + ({times(F, rate, i, 0)})*{h}" for i, name in enumerate(system.names)]
    return "\n".join(lines)


def try_method(method: str, equations: Equations, scope: Mapping[str, Any]) -> LinearSystem | None:
    """Raises UnsupportedEquationsException unless the method suits. For "exact", returns the system."""
    if not equations.diff_eq_names:
        return None
    used = {name: scope[name] for name in (equations.identifiers | equations.names) - {"dt"}}
    if method in ("exact", "linear"):
        system = LinearSystem(equations, used)
        if system.is_small:
            closed_form(equations, used)
        return system
    StateUpdateMethod.stateupdaters[method](equations, used)
    if method == "exponential_euler":
        _refuse_powers(equations, used)
    return None


def _refuse_powers(equations: Equations, variables: Mapping[str, Any]) -> None:
    """Brian2's exponential Euler takes dx/dt = a*x + b*x**2 without a word, and leaves out the second term."""
    for name, rate in equations.get_substituted_expressions(variables):
        symbol = str_to_sympy(name)
        if set(str_to_sympy(rate.code, variables).expand().collect(symbol, evaluate=False)) - {symbol, 1}:
            raise UnsupportedEquationsException(f"d{name}/dt is not linear in {name}")


def is_linear(equations: Equations) -> bool:
    """Whether no rate holds a product or a function of the state."""
    state = equations.diff_eq_names
    return not any(
        get_identifiers(str(str_to_sympy(rate.code).diff(str_to_sympy(name)))) & state
        for _, rate in equations.get_substituted_expressions()
        for name in state
    )
