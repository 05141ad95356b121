"""The schema of a case's `protocol`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from fxhomog.inputs.quantities import Count, Positive, Temperature, existing_path
from fxhomog.inputs.schema import KeyProblem, Table

TRACED = ("current", "power", "voltage")
FILE_KEYS = ("time_column", *(f"{quantity}_column" for quantity in TRACED), "sheet")


def _numbers(value: Any) -> np.ndarray:
    try:
        array = np.array(value)
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise ValueError("must be a list of numbers")
    if (wrong := np.argwhere(~(np.abs(array) < 1e15))).size:
        raise ValueError(f"entry {wrong[0][0] + 1} is not a finite number")
    return array.astype(float)


def _file_or_numbers(value: Any, info: ValidationInfo) -> Path | np.ndarray:
    if isinstance(value, int | float):
        example = '"Discharge at 5 A for 1 hour"'
        raise ValueError(f"must be a list of numbers or a file; a constant one is a step in words, as {example}")
    return existing_path(value, info) if isinstance(value, str | Path) else _numbers(value)


Numbers = Annotated[
    np.ndarray, PlainValidator(_numbers), PlainSerializer(np.ndarray.tolist), WithJsonSchema({"type": "array"})
]
Traced = Annotated[
    Path | np.ndarray,
    PlainValidator(_file_or_numbers),
    PlainSerializer(lambda value: str(value) if isinstance(value, Path) else value.tolist()),
    WithJsonSchema({"type": ["string", "array"]}),
]


class TraceStep(Table):
    """A current, a power or a voltage that follows a file, a list beside `time`, or rows of a time and a value."""

    current: Traced | None = None
    power: Traced | None = None
    voltage: Traced | None = None
    time: Numbers | None = None
    discharge_sign: Literal["positive", "negative"] | None = None
    duration: Positive | None = None
    until: str | list[str] | None = None
    ambient_temperature: Temperature | None = None
    smooth: Annotated[bool, Field(strict=True)] = True
    time_column: str | None = None
    current_column: str | None = None
    power_column: str | None = None
    voltage_column: str | None = None
    sheet: str | None = None

    @property
    def quantity(self) -> Literal["current", "power", "voltage"]:
        return "current" if self.current is not None else "power" if self.power is not None else "voltage"

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if sum(getattr(self, quantity) is not None for quantity in TRACED) != 1:
            raise KeyProblem("current", "give exactly one of current, power and voltage")
        is_file = isinstance(getattr(self, self.quantity), Path)
        own = ("time_column", f"{self.quantity}_column", "sheet") if is_file else ("time",)
        for key in (*FILE_KEYS, "time"):
            if key not in own and getattr(self, key) is not None:
                raise KeyProblem(key, f"does not apply to a {self.quantity} from {'a file' if is_file else 'a list'}")
        if self.discharge_sign and self.quantity == "voltage":
            raise KeyProblem("discharge_sign", "does not apply to a voltage")
        return self


class Repeat(Table):
    """Steps that run `repeat` times, or in an ambient temperature of their own."""

    repeat: Count | None = None
    steps: "Protocol"
    ambient_temperature: Temperature | None = None

    @model_validator(mode="after")
    def _has_a_purpose(self) -> Self:
        if self.repeat is None and self.ambient_temperature is None:
            raise KeyProblem("repeat", "is missing")
        return self


def _step_kind(value: Any) -> str:
    if isinstance(value, Mapping):
        return "<repeat>" if "repeat" in value or "steps" in value else "<trace>"
    if isinstance(value, list | tuple):
        return "<cycle>"
    return "<repeat>" if isinstance(value, Repeat) else "<trace>" if isinstance(value, TraceStep) else "<text>"


_Single = Annotated[str, Tag("<text>")] | Annotated[TraceStep, Tag("<trace>")] | Annotated[Repeat, Tag("<repeat>")]
_NESTED = "must be a step, and not a list within a list of steps"
Cycle = Annotated[
    list[Annotated[_Single, Discriminator(_step_kind, custom_error_type="nested", custom_error_message=_NESTED)]],
    Field(min_length=1),
]
ProtocolItem = Annotated[_Single | Annotated[Cycle, Tag("<cycle>")], Discriminator(_step_kind)]
Protocol = Annotated[
    list[ProtocolItem],
    Field(min_length=1),
    BeforeValidator(
        lambda value: [value] if isinstance(value, str | Mapping) else value,
        json_schema_input_type=list[ProtocolItem] | str | TraceStep | Repeat,
    ),
]
