"""A temperature or a heat flux that follows the time: a number, a law in t, or a column of a file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs import quantities
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.schema import KeyProblem

FILE_KEYS = ("file", "column", "unit", "time_column", "time_unit", "sheet")


@dataclass(frozen=True)
class Logged(Law):
    """A table that was read from a file. Its rows are its source, so they are what a checkpoint's identity has."""

    file: str = ""
    warnings: tuple[str, ...] = ()


def is_temperature_key(key: str) -> bool:
    """Whether the law with this dotted key is one, and not a flux."""
    return not key.startswith("thermal.heat_flux")


def rows_of(law: Law) -> np.ndarray:
    """The times in a table, in their order. Any other law has none."""
    return np.sort(law.source.get("x", []) if isinstance(law.source, dict) else [])


def outlasted(law: Law, time: float) -> str:
    """The warning for a run that goes on until this time, if its file does not."""
    if not (isinstance(law, Logged) and law.ends and time > law.ends[1]):
        return ""
    return f"{law.file} ends at {law.ends[1]:.6g} s, before the run does, so its last value holds from there"


def _from_file(table: Mapping[str, Any], info: ValidationInfo, is_temperature: bool) -> Logged:
    from fxhomog.inputs.logged import read_log

    for key, value in table.items():
        if key not in FILE_KEYS:
            raise KeyProblem(str(key), f"unknown key; {quantities.nearest(str(key), FILE_KEYS)}")
        if not isinstance(value, str | Path if key == "file" else str):
            raise KeyProblem(key, "must be text")
    for key in FILE_KEYS[:2]:
        if key not in table:
            raise KeyProblem(key, "is missing")
    path = quantities.existing_path(table["file"], info)
    try:
        time, values, warnings = read_log(path, table, is_temperature)
        law = make_law({"x": time, "y": values}, "t")
    except InputError:
        raise
    except ValueError as error:
        raise bad_input(path, "", str(error)) from None
    return Logged(**vars(law), file=str(path), warnings=tuple(warnings))


def _law(value: Any, info: ValidationInfo, is_temperature: bool) -> Law:
    if isinstance(value, Mapping) and value.keys() & set(FILE_KEYS):
        return _from_file(value, info, is_temperature)
    return make_law(quantities.with_constants(value, info), "t")


def _finite(value: float) -> float:
    if not np.isfinite(value):
        raise ValueError("must be a finite number")
    return value


def check_values(values: np.ndarray, is_temperature: bool) -> None:
    """Raises ValueError unless all are possible."""
    check: Callable[[float], float] = quantities.temperature if is_temperature else _finite
    check(_finite(values.min()))
    check(values.max())


def _number_or_law(value: Any, info: ValidationInfo, is_temperature: bool) -> float | Law:
    """A number stays one, as the identities of stored checkpoints have it."""
    law = _law(value, info, is_temperature)
    if law.used:
        return law
    check_values(law(0.0), is_temperature)
    return float(law(0.0))


def _annotations(validate: Callable[..., Any], is_temperature: bool) -> tuple[Any, ...]:
    return (
        PlainValidator(lambda value, info: validate(value, info, is_temperature)),
        PlainSerializer(lambda value: value.source if isinstance(value, Law) else value),
        WithJsonSchema({"type": ["number", "string", "object"]}),
    )


AmbientSchedule = Annotated[Law, *_annotations(_law, is_temperature=True)]
TemperatureSchedule = Annotated[float | Law, *_annotations(_number_or_law, is_temperature=True)]
FluxSchedule = Annotated[float | Law, *_annotations(_number_or_law, is_temperature=False)]
