"""The schema of a fit's file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from fxhomog.inputs.hints.names import meant
from fxhomog.inputs.quantities import (
    Count,
    File,
    Fraction,
    Integer,
    NonNegative,
    Number,
    Positive,
    Temperature,
    existing_path,
)
from fxhomog.inputs.schema import KeyProblem, Table
from fxhomog.inputs.thermal import Range

WHOLE_VALUES = {"x", "expression", "file", "kind"}  # a table with one of these keys is one value of a case
COLUMNS = ("time", "current", "voltage", "power", "temperature", "ambient_temperature", "state")
UNITS = COLUMNS[:5]
OF_SERIES = (
    *(f"{quantity}_column" for quantity in COLUMNS),
    *(f"{quantity}_unit" for quantity in UNITS),
    *("discharge_sign", "control", "window", "compared", "rows", "settling", "probe", "probes"),
    *("ambient_temperature", "voltage_noise", "temperature_noise"),
)
OF_SPECTRA = ("impedance_noise",)


def _leaves(table: Mapping[str, Any], whole: set[str], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not value.keys() & whole:
            yield from _leaves(value, whole, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _dotted(value: Any) -> Any:
    """TOML makes tables of a dotted key that has no quotes."""
    return dict(_leaves(value, WHOLE_VALUES)) if isinstance(value, Mapping) else value


def _by_dotted_key(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    merged: dict[str, Any] = {}
    for key, table in _leaves(value, set(Parameter.model_fields)):
        number, _, last = key.rpartition(".")
        if number and not isinstance(table, Mapping) and meant(last, Parameter.model_fields)[0]:
            key, table = number, {last: table}  # such as min, which is then refused as a parameter's key
        merged[key] = {**merged.get(key, {}), **table} if isinstance(table, Mapping) else table
    return merged


def _case(value: Any, info: ValidationInfo) -> Path | dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else existing_path(value, info)


Overrides = Annotated[dict[str, Any], BeforeValidator(_dotted)]


class Parameter(Table):
    """A number to fit. `prior` is its value from elsewhere, and `prior_error` the standard error of that.

    Where the case has a law, the number is a `factor` on it, or else takes its place.
    """

    start: Number | None = None
    lowest: Number | None = None
    highest: Number | None = None
    scale: Literal["linear", "logarithmic"] | None = None
    factor: Annotated[bool, Field(strict=True)] | None = None
    prior: Number | None = None
    prior_error: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lowest is not None and self.highest is not None and self.lowest >= self.highest:
            raise KeyProblem("lowest", f"must be below highest, and they are {self.lowest:g} and {self.highest:g}")
        if self.prior is not None and self.prior_error is None:
            raise KeyProblem("prior_error", "is missing, and a prior needs it")
        for key in ("start", "lowest", "highest", "prior") if self.scale == "logarithmic" else ():
            if (value := getattr(self, key)) is not None and value <= 0:
                raise KeyProblem(key, f"must be positive on a logarithmic scale, not {value:g}")
        return self


class Measurement(Table):
    """One file: a cycler's rows in time, or a spectrum. `soc`, `voltage` and `temperature` are its initial state."""

    file: Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    kind: Literal["series", "impedance"] = "series"
    role: Literal["fit", "check", "skip"] = "fit"
    weight: Positive = 1.0
    voltage_noise: Positive | None = None
    temperature_noise: Positive | Literal[False] | None = None
    impedance_noise: Positive | None = None
    soc: Fraction | None = None
    voltage: Positive | None = None
    temperature: Temperature | None = None
    ambient_temperature: Temperature | None = None
    overrides: Overrides = {}
    control: Literal["current", "power"] | None = None
    window: Range | None = None
    compared: Range | None = None
    band: Range | None = None
    rows: Annotated[Count, Field(ge=10, le=5000)] = 500
    settling: NonNegative = 0.2
    probe: str | None = None
    probes: dict[str, str] = {}
    time_column: str | None = None
    current_column: str | None = None
    voltage_column: str | None = None
    power_column: str | None = None
    temperature_column: str | None = None
    ambient_temperature_column: str | None = None
    state_column: str | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    power_unit: str | None = None
    temperature_unit: str | None = None
    sheet: str | None = None
    discharge_sign: Literal["positive", "negative"] | None = None

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        self.at_most_one_of("voltage", "soc")
        for key in OF_SERIES if self.kind == "impedance" else (*OF_SPECTRA, "band"):
            if key in self.model_fields_set:
                raise KeyProblem(key, f'does not apply to kind = "{self.kind}"')
        if self.probes and (self.probe or self.temperature_column):
            raise KeyProblem("probes", "names each column itself; leave out probe and temperature_column")
        return self


class Search(Table):
    """A start ends when a step lowers the cost by less than the share `tolerance`, or after its `iterations`."""

    starts: Annotated[Count, Field(le=1000)] = 1
    seed: Annotated[Integer, Field(ge=0)] = 0
    iterations: Annotated[Integer, Field(ge=0)] = 50
    tolerance: Annotated[Positive, Field(ge=1e-10, le=0.5)] = 1e-3
    ranks_per_run: Count | None = None


class FitFile(Table):
    """A case, the tests that it should match, and the numbers that may change. The tests' files are in `folder`."""

    format_version: Literal[1] = 1
    case: Annotated[Path | dict[str, Any], PlainValidator(_case), WithJsonSchema({"type": ["string", "object"]})]
    overrides: Overrides = {}
    folder: File | None = None
    tests: Annotated[tuple[Measurement, ...], Field(min_length=1)]
    parameters: Annotated[dict[str, Parameter], BeforeValidator(_by_dotted_key), Field(min_length=1)]
    voltage_noise: Positive = 0.01
    temperature_noise: Positive | Literal[False] = 0.5
    impedance_noise: Positive = 0.02
    search: Search = Field(default_factory=Search)

    @model_validator(mode="after")
    def _has_something_to_fit(self) -> Self:
        if not any(test.role == "fit" for test in self.tests):
            raise KeyProblem("tests", 'none has role = "fit"')
        return self
