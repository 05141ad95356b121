"""Pydantic's errors in the user's terms: the dotted key, the cause, and what was probably meant."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic_core import ErrorDetails

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.hints import units
from fxhomog.inputs.hints.formulas import BadFormula
from fxhomog.inputs.hints.keys import Schema, key_hint
from fxhomog.inputs.hints.units import OutOfRange, with_hint
from fxhomog.inputs.hints.values import kinds_hint, table_hint, value_hint
from fxhomog.inputs.overrides import Part, path_of

NOT_A_TABLE = ("model_type", "dict_type", "model_attributes_type")
STEPS_AS_TEXT = '["Discharge at 1C until 3 V", "Rest for 10 minutes"]'
PAST_A_BOUND = ("less_than", "less_than_equal", "greater_than", "greater_than_equal")


class KeyProblem(ValueError):
    """Raised by a table's validator, about one of the table's keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class UnknownKey(KeyProblem):
    """Its hint waits until it is known where in the file the `table` is."""

    def __init__(self, key: str, table: Schema, value: Any) -> None:
        super().__init__(key, "unknown key")
        self.table = table
        self.value = value


def cause_under(key: str, problem: Exception) -> str:
    """An error's message, with the hint that fits the dotted key whose value raised it."""
    return problem.under(key) if isinstance(problem, OutOfRange | BadFormula) else str(problem)


def _problem(error: ErrorDetails) -> Exception | None:
    return error.get("ctx", {}).get("error")


def _path(error: ErrorDetails, data: Any) -> tuple[str, ...]:
    """`data` tells the user's keys from the names of a union's branches."""
    parts: list[Part] = []
    last = len(error["loc"]) - 1
    for place, part in enumerate(error["loc"]):
        if isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            parts.append(part)
            data = data[part]
        elif isinstance(data, Mapping) and (part in data or (place == last and error["type"] == "missing")):
            parts.append(str(part))
            data = data.get(part)
    return path_of(parts)


def _foremost(errors: list[ErrorDetails]) -> ErrorDetails:
    """The one error to report."""
    # A key that is missing is often one that stands in the wrong table.
    unknown = [error for error in errors if isinstance(_problem(error), UnknownKey)]
    first = unknown[0] if unknown and errors[0]["type"] == "missing" else errors[0]
    # Of a union's branches, the one whose own check failed, or that got furthest, is the one that was meant.
    rivals = [error for error in errors if error["loc"][:1] == first["loc"][:1]]
    return max(rivals, key=lambda error: (error["type"] == "value_error", len(error["loc"])))


def _choices(errors: list[ErrorDetails]) -> list[str]:
    """The words that a key's branches take."""
    expected = [error["ctx"]["expected"] for error in errors if error["type"] == "literal_error"]
    return re.findall(r"'([^']*)'", " ".join(expected))


def _of_kind(root: Schema, key: str, error: ErrorDetails) -> str:
    if error["type"] == "union_tag_not_found":
        return with_hint("is missing", kinds_hint(root, key.removesuffix(".kind")))
    known = error["ctx"]["expected_tags"].replace("'", "").split(", ")
    tag = error["ctx"]["tag"]
    return f"unknown kind {tag!r}; {value_hint(key, tag, known) or 'the known ones are ' + ', '.join(known)}"


def _of_value(root: Schema, key: str, error: ErrorDetails, choices: list[str]) -> str:
    value = error["input"]
    problem = _problem(error)
    if "protocol" in key and type(value).__module__.partition(".")[0] == "pybamm":
        return f"is PyBaMM's {type(value).__name__}; give the steps as text, as in {STEPS_AS_TEXT}"
    # A law takes a number in quotes, and the others take no number at all.
    is_read = isinstance(problem, OutOfRange) or error["type"] in (*NOT_A_TABLE, "literal_error", "bool_type")
    if isinstance(value, str) and not is_read and (cause := units.for_text(value, key)):
        return cause
    if problem is not None:
        return cause_under(key, problem)
    if error["type"] == "missing":
        return "is missing"
    if error["type"] in NOT_A_TABLE:
        return with_hint("must be a table", table_hint(root, key, value))
    cause = f"{error['msg'].replace('Input should', 'must')}, not {value!r:.60}"
    measure = units.measure_of(key)
    if error["type"] in PAST_A_BOUND:
        return with_hint(cause, units.conversions(value, measure) if measure else "")
    if not isinstance(value, str):
        return cause
    if error["type"] == "bool_type":
        return f"must be true or false, in lower case and with no quotes, not {value!r:.60}"
    if error["type"] == "float_type" and choices:
        cause = f"must be a number or {' or '.join(map(repr, choices))}, not {value!r:.60}"
    elif error["type"] == "float_type":
        cause = f"{units.demand(key)}, not {value!r:.60}"
    return with_hint(cause, value_hint(key, value, choices))


def explain(source: object, root: Schema, errors: list[ErrorDetails], data: Any) -> InputError:
    """The error for `data`, the content of a file of the schema `root`."""
    error = _foremost(errors)
    path = _path(error, data)
    key = ".".join(path)
    problem = _problem(error)
    if isinstance(problem, InputError):
        return bad_input(source, key, f"in {problem}")
    if isinstance(problem, UnknownKey):
        hint = key_hint(root, path, problem.table, problem.key, problem.value)
        return bad_input(source, ".".join((*path, problem.key)), f"{problem}; {hint}")
    if isinstance(problem, KeyProblem):
        return bad_input(source, ".".join((*path, problem.key)), str(problem))
    if error["type"] in ("union_tag_not_found", "union_tag_invalid"):
        return bad_input(source, f"{key}.kind", _of_kind(root, f"{key}.kind", error))
    branches = [other for other in errors if _path(other, data) == path]
    return bad_input(source, key, _of_value(root, key, error, _choices(branches)))
