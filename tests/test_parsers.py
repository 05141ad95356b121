"""Property tests of the parsers. `pytest --hypothesis-profile=fuzz tests/test_parsers.py` tries far more inputs."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fxhomog.inputs.cycler.reading import understand
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.cycler.sheet import text_sheet
from fxhomog.inputs.law import make_law
from fxhomog.inputs.protocol import parse_step
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.step_units import Scale


def parse_trace(text):
    taken = understand(text_sheet(text), Request("current"), Remarks()).taken
    return np.array([taken["time"].values, taken["current"].values])


def soup(*words):
    """Text that gets further into a parser than random characters do."""
    numbers = st.sampled_from(["0", "1", "2.5", "1e3", "1e999", ".", "-", "9" * 400])
    return st.lists(st.sampled_from(words) | numbers | st.text(max_size=2), max_size=14).map("".join)


def combine(parts):
    def binary(a, sign, b):
        return f"({a[0]} {sign} {b[0]})", {"+": a[1] + b[1], "-": a[1] - b[1], "*": a[1] * b[1]}[sign]

    return st.one_of(
        st.builds(binary, parts, st.sampled_from("+-*"), parts),
        st.builds(lambda a, b: (f"{a[0]} / (1 + abs({b[0]}))", a[1] / (1 + abs(b[1]))), parts, parts),
        st.builds(lambda a, b: (f"max({a[0]}, -({b[0]})**2)", max(a[1], -(b[1] ** 2))), parts, parts),
        st.builds(
            lambda a, name: (f"{name}({a[0]})", getattr(math, name)(a[1])), parts, st.sampled_from(["tanh", "cos"])
        ),
    )


LEAVES = st.just(("x", 0.3)) | st.floats(-3, 3).map(lambda value: (repr(value), value))


@given(st.recursive(LEAVES, combine, max_leaves=8))
def test_an_expression_has_the_value_of_its_tree(formula):
    assert make_law(formula[0], "x")(0.3) == pytest.approx(formula[1], rel=1e-9, abs=1e-9)


@given(soup("x", "(", ")", "**", "*", "/", "+", " ", "exp", "min", ",", "[", "]", "'", "lambda:", ".real", "j", "\n"))
def test_any_text_is_a_number_for_each_x_or_a_value_error(text):
    with suppress(ValueError):
        values = make_law(text, "x")([0.0, 0.5])
        assert (values.shape, values.dtype) == ((2,), float)


@given(
    st.sampled_from([("Discharge", 1), ("Charge", -1)]),
    st.sampled_from([("C", 5), ("A", 1), ("mA", 1e-3), ("W", 1)]),
    st.sampled_from([("seconds", 1), ("minute", 60), ("hours", 3600)]),
    st.floats(0.01, 100),
    st.randoms(use_true_random=False),
)
def test_a_step_reads_the_same_in_any_case_and_spacing(verb, unit, time, size, random):
    words = [verb[0], "at", repr(size), unit[0], "for", repr(size), time[0], "or", "until", "3.3", "V"]
    text = "".join(
        random.choice([str.lower, str.upper, str])(word) + random.choice(["", " ", " \t "]) for word in words
    )
    step = parse_step(text, Scale(5.0))
    assert (step.mode, step.until) == ("power" if unit[0] == "W" else "current", (("voltage", 3.3, 0),))
    assert [step.value, step.duration] == pytest.approx([verb[1] * unit[1] * size, time[1] * size])


@given(
    st.sampled_from(["", "Discharge at ", "Hold at ", "Rest for ", "Charge at 1C until "]),
    soup(" for ", " until ", " or ", "C", "C/", "V", "A", "W", "K", "°C", "s", "hours", "(", " period)", "Ohm", " "),
)
def test_any_text_is_a_finite_step_that_can_end_or_a_value_error(start, text):
    with suppress(ValueError):
        step = parse_step(start + text, Scale(5.0))
        assert np.isfinite([step.value, step.duration or 0, *(value for _, value, _ in step.until)]).all()
        assert step.duration or step.until or (step.value and step.mode != "voltage")


@given(
    st.lists(st.tuples(st.floats(0.01, 1e4), st.floats(-1e3, 1e3)), min_size=2, max_size=20),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from([("time", 1), ("TIME(h)", 3600), ("Time/min", 60)]),
    st.sampled_from([("Current", 1), ("I[mA]", 1e-3)]),
    st.sampled_from(["", "A title\n\n"]),
)
def test_a_trace_reads_the_same_in_any_dialect(rows, marks, time, current, title):
    table = np.array(rows)
    table[:, 0] = np.cumsum(table[:, 0])
    lines = [marks[0].join(f"{value:.6f}".replace(".", marks[1]) for value in row) for row in table]
    found = parse_trace(title + "\n".join([time[0] + marks[0] + current[0], *lines]))
    assert found[0] == pytest.approx(time[1] * (table[:, 0] - table[0, 0]), abs=2e-6 * time[1])
    assert found[1] == pytest.approx(current[1] * table[:, 1], abs=1e-6)


@given(
    st.sampled_from(["", "time,current\n", "time;current\n0;1\n", "date,current\n2024-01-01 00:00,1\n"]),
    soup("\n", ",", ";", "\t", '"', ":", "/", "2024-01-01 ", "00:01", "nan", " PM", "\n1,1", "\n2;2", "#"),
)
def test_any_text_is_a_finite_sorted_trace_or_a_value_error(start, text):
    with suppress(ValueError):
        trace = parse_trace(start + text)
        assert np.isfinite(trace).all() and trace[0, 0] == 0 < trace[0, -1] and (np.diff(trace[0]) >= 0).all()
