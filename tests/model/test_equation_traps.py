"""Equations that SymPy, or a closed form, would get wrong without a word or never finish."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms
from scipy.linalg import expm

import dendritic_brian as db
from dendritic_brian.simulation.probe import measure

LAG = np.arange(60.0)


def model(dendrite="dx/dt = -x/tau : 1\noutput = x : 1", on_spike="x += w", parameters=None, **more):
    return db.Model.from_equations(dendrite, on_spike, parameters={"tau": 6 * ms, **(parameters or {})}, **more)


def response(neuron):
    return measure(neuron, 1e-3, len(LAG), 1, np.ones(1)).V[0]


@pytest.mark.parametrize("name", ["E", "I", "S", "O", "Q", "beta", "gamma", "zeta", "oo", "nan", "input", "w"])
def test_a_name_means_nothing_to_sympy(name):
    def soma(name):
        return model(soma=f"d{name}/dt = (dendritic_input - {name})/(12*ms) : 1\nV = {name} : 1")

    np.testing.assert_allclose(response(soma(name)), response(soma("u")), rtol=1e-12)


@pytest.mark.parametrize("method", ["exact", "exponential_euler", "rk4"])
def test_such_names_work_in_branches_and_as_parameters(method):
    dendrite = "dbeta/dt = -beta/tau : 1\ndE/dt = (gamma*beta - E)/(I*tau) : 1\noutput = E : 1"
    odd = model(dendrite, "beta += w", {"gamma": 3, "I": 2}, method=method)
    plain = model("dx/dt = -x/tau : 1\ndy/dt = (3*x - y)/(2*tau) : 1\noutput = y : 1", method=method)
    np.testing.assert_allclose(response(odd), response(plain), rtol=1e-12)


def test_a_branch_may_have_a_w_of_its_own():
    own = model("dx/dt = -(x + w)/tau : 1\ndw/dt = -w/(2*tau) : 1\noutput = x : 1", dendrite_initial={"w": 0.5})
    plain = model("dx/dt = -(x + u)/tau : 1\ndu/dt = -u/(2*tau) : 1\noutput = x : 1", dendrite_initial={"u": 0.5})
    np.testing.assert_allclose(response(own), response(plain), rtol=1e-12)


CHAIN = "dg/dt = -g/tau : 1\ndv/dt = (g - v)/tau_m : 1\noutput = v : 1"


@pytest.mark.parametrize("tau_m", ["150*pF/(25*nS)", "6*ms", "tau*(1 + 1e-12)"])
@pytest.mark.parametrize("overridden", [False, True])
def test_equal_time_constants_give_the_alpha_function(tau_m, overridden):
    neuron = model(CHAIN, "g += w", {"tau_m": "20*ms" if overridden else tau_m})
    neuron = db.Model(neuron.text, {"tau_m": tau_m}) if overridden else neuron
    np.testing.assert_allclose(response(neuron), LAG / 6 * np.exp(-LAG / 6), atol=1e-11)


LOOPS = {
    "resonance": ("dx/dt = (-x - a*y)/tau : 1\ndy/dt = (x - y)/tau : 1", [[-1, -4], [1, -1]]),
    "three compartments": (
        "dx/dt = (y - 2*x)/tau : 1\ndy/dt = (x + a*z - 7*y)/tau : 1\ndz/dt = (y - 90*z)/tau : 1",
        [[-2, 1, 0], [1, -7, 4], [0, 1, -90]],
    ),
    "no leak": ("dx/dt = -x/tau : 1\ndy/dt = (x - (a - 4)*y)/tau : 1", [[-1, 0], [1, 0]]),
}


@pytest.mark.parametrize(("equations", "matrix"), LOOPS.values(), ids=LOOPS)
def test_linear_equations_are_exact_whatever_their_roots(equations, matrix):
    neuron = model(f"{equations}\noutput = y : 1", parameters={"a": 4})
    assert neuron.dendrite.method == "exact"
    np.testing.assert_allclose(response(neuron), [expm(np.array(matrix) * lag / 6)[1, 0] for lag in LAG], atol=1e-11)


def test_dividing_by_a_difference_of_rounding_is_refused():
    with pytest.raises(db.InputError, match=r"V0.*must not be equal"):
        db.Model.from_file("square_law", {"tau": "6*ms", "tau_s": "150*pF/(25*nS)"})
    with pytest.raises(db.InputError, match="divides by tau - tau_m, which is 0"):
        model("dx/dt = -x/tau : 1\noutput = x*tau/(tau - tau_m) : 1", parameters={"tau_m": "150*pF/(25*nS)"})


TOO_MUCH = {
    "0*9**9**9": "not a finite number",
    "(1/9)**9**9": "limit of 10,000",
    "9**(x + 9**9)": "limit of 10,000",
    "(((9*x)**99)**99)**99": "limit of 10,000",
    "+".join(["x"] * 150): "limit of 100 operations",
    "-" * 5000 + "x": "limit of 100 operations",
    "+".join(["(" + "+".join(["x"] * 60) + ")"] * 45): "100 operations|5,000 parts",
}


@pytest.mark.parametrize("code", TOO_MUCH, ids=lambda code: code[:24])
@pytest.mark.parametrize("place", ["equations", "on_spike", "threshold"])
def test_an_expression_has_limits(code, place):
    parts = {
        "equations": {"dendrite": f"dx/dt = -x/tau : 1\noutput = x + {code} : 1"},
        "on_spike": {"on_spike": f"x += w + {code}"},
        "threshold": {"threshold": f"x > {code}"},
    }
    with pytest.raises(db.InputError, match=TOO_MUCH[code]):
        model(**parts[place])


def test_the_limits_see_through_subexpressions_and_units():
    doubling = "\n".join(f"y{n + 1} = y{n}*(y{n} + 1) : 1" for n in range(20))
    with pytest.raises(db.InputError, match="5,000 parts"):
        model(f"dx/dt = -y20/tau : 1\ny0 = x : 1\n{doubling}\noutput = x : 1")
    with pytest.raises(db.InputError, match="not a unit"):
        model("dx/dt = -x/tau : 1\noutput = x : 9**9**9")
    assert model("dx/dt = -(x + a + 1)**90/tau : 1\noutput = x : 1", parameters={"a": 0}).dendrite.method == "rk2"


@pytest.mark.parametrize(
    "parts",
    [
        {"parameters": {"x_sat": "100 \N{EN DASH} 1"}},
        {"dendrite": "dx/dt = \N{EN DASH}x/tau : 1\noutput = x : 1"},
        {"on_spike": "x += 2*w \N{EN DASH} w"},
        {"soma_threshold": "V > \N{EN DASH}1"},
    ],
    ids=lambda parts: next(iter(parts)),
)
def test_an_en_dash_is_named(parts):
    with pytest.raises(db.InputError, match=r"en dash, U\+2013.*Type - in its place"):
        model(**parts)


def test_a_comment_may_hold_any_character():
    assert model("dx/dt = -x/tau : 1  # τ \N{EN DASH} xi, rand()\noutput = x : 1").is_steady


@pytest.mark.slow
def test_damaged_model_files_end_in_a_model_or_an_input_error():
    script = Path(__file__).with_name("fuzz_models.py")
    result = subprocess.run([sys.executable, script, "0", "150"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    loaded, refused = map(int, result.stdout.split())
    assert loaded >= 5 and refused >= 50
