"""An exchange current as the user's own law, and the translation of expressions into the equations."""

import pytest
import ufl
from support import F, blended, case, gap

import fxhomog
from fxhomog.inputs.expression import FUNCTIONS, OPERATORS
from fxhomog.inputs.law import formula_law, make_law
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.pointwise import Pointwise
from fxhomog.physics.formula import OPERATIONS, Variable, formula
from fxhomog.physics.laws import Laws

KEY = "exchange_current_density"
LINE = {"x": [0, 2], "y": [1, 3]}


def translated(text, **values):
    """The generated function, and the formula's value with these numbers for its variables."""
    function = Pointwise("f")
    symbols = {name: function.scalar(name) for name in values}
    variables = {name: Variable(symbol) for name, symbol in symbols.items()}
    found = formula(Laws(function, symbols["T"], 300.0), formula_law(text, *values), variables)
    function.output("value", found)
    scope = {f"in.{name}": value for name, value in values.items()}
    scope |= {f"data[{k}]": float(value) for k, value in enumerate(function.data)}
    numbers = {symbol: ufl.as_ufl(scope[source]) for symbol, source in function.sources.items()}
    return function, ufl.replace(found, numbers)(0)


def test_each_operation_means_the_same_in_the_equations():
    assert set(OPERATIONS) == {*FUNCTIONS.values(), *OPERATORS.values()}
    calls = [f"{name}({', '.join(['eta', 'T / 1e3'][: function.nin])})" for name, function in FUNCTIONS.items()]
    for text in (*calls, "2 ** eta - -eta / (+T) * pi ** 2", "arcsinh(-1e6 * eta) * tanh(-1e4 * eta)", "2 * 3"):
        assert translated(text, eta=0.7, T=310.0)[1] == pytest.approx(make_law(text, "eta", "T")(0.7, 310.0), rel=1e-12)


def test_numbers_do_not_reach_the_compiler():
    first, second = (translated(text, x=0.5, T=300.0)[0] for text in ("2 * x ** 0.5 + 1", "7.5 * x ** 3 + 0"))
    assert Generated(first).key == Generated(second).key


def test_bpx_s_own_form_gives_its_result_with_its_activation_energy():
    content = case("Discharge at 2C for 1 minute", parameters=blended(), initial={"temperature": 280.0})
    law = {"expression": f"1e-6 * {F} * k(2 * x) * sqrt(c / 1000 * x * (1 - x))", "tables": {"k": LINE}}
    own = fxhomog.run(content, overrides={f"negative.{KEY}": law})
    assert gap(own, fxhomog.run(content, overrides={"negative.reaction_rate_constant": "1e-6 * (1 + 2 * x)"})) < 2e-6


def test_a_law_that_the_run_takes_below_zero_ends_it():
    with pytest.raises(fxhomog.InputError, match=f"negative.{KEY}: is .* at c = 1500, .*the run has gone there"):
        fxhomog.run(case(negative={KEY: "(1500 - c) / 1000"}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({KEY: "x - 0.5"}, "must be positive"),
        ({KEY: 1, "reaction_rate_constant": 1e-5}, "give either"),
        ({KEY: lambda x, c: x * c}, "may take only x"),
        ({KEY: " + ".join(["x"] * 300)}, "limit of 200 operations"),
        ({KEY: " + ".join(["x"] * 60)}, "chains more than 50"),
        ({KEY: {"expression": "k(x * c)", "tables": {"k": LINE}}}, "one more variable"),
        ({KEY: {"expression": "exp(x)", "tables": {"exp": LINE}}}, "cannot be named"),
        ({KEY: LINE | {"interpolation": "quintic"}}, "linear, cubic, pchip"),
    ],
)
def test_a_bad_law_is_named(keys, words):
    with pytest.raises(fxhomog.InputError, match=f"negative.{KEY}: .*{words}"):
        fxhomog.check(case(negative=keys))
