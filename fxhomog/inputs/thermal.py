"""The schema of a case's `[thermal]`."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fxhomog.inputs.hints import measures
from fxhomog.inputs.law import Law
from fxhomog.inputs.quantities import (
    Count,
    Fraction,
    NonNegative,
    Number,
    Positive,
    SpecificHeat,
    Temperature,
    Triple,
    length,
)
from fxhomog.inputs.schedule import AmbientSchedule, FluxSchedule, TemperatureSchedule
from fxhomog.inputs.schema import KeyProblem, Table

WATER_GLYCOL = 3400.0  # J/(kg K), for about equal parts at room temperature
TAKEN_NAMES = ("max", "min")  # other columns of temperature have these
NEED_SURFACES = (
    *("heat_transfer_coefficient", "surface_temperature", "heat_flux"),
    *("emissivity", "contact_resistance", "patches"),
)


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError(f"must go from a lower value to a higher one, not from {ends[0]:g} to {ends[1]:g}")
    return ends


def _moving(points: tuple[Triple, ...]) -> tuple[Triple, ...]:
    if len(points) < 2 or any(a == b for a, b in pairwise(points)):
        raise ValueError("needs two or more points, each another than the one before it")
    return points


def _whole_point(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 3:
        raise ValueError(f"a point has the three numbers x, y and z, not {len(value)}")
    return value


Range = Annotated[tuple[Number, Number], AfterValidator(_rising)]
Route = Literal["x", "y", "z", "-x", "-y", "-z", "serpentine"] | Annotated[tuple[Triple, ...], AfterValidator(_moving)]


class Pad(Table):
    """A layer that resists the heat, and stores none."""

    thickness: Annotated[Number, AfterValidator(length(0.1, measures.WALL))]
    thermal_conductivity: Positive

    @property
    def resistance(self) -> float:
        return self.thickness / self.thermal_conductivity


class Patch(Table):
    """The part of a surface within all the given ranges. The `angle` is in degrees about z, from x towards y."""

    surface: str
    x: Range | None = None
    y: Range | None = None
    z: Range | None = None
    angle: Range | None = None

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if not (self.x or self.y or self.z or self.angle):
            raise KeyProblem("surface", "needs a range in x, y, z or angle beside it")
        if self.angle and self.angle[1] - self.angle[0] > 360:
            raise KeyProblem("angle", "spans more than 360 degrees")
        return self


class Probe(Table):
    """Where a temperature is read: `at` a point or over a surface, or in one `cell` of a module of lumps."""

    at: Triple | str | None = None
    cell: Count | None = None

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.at is None and self.cell is None:
            raise KeyProblem("at", "is missing")
        return self


class Coolant(Table):
    """A stream of `flow` kg/s that warms along its `path`. Lumps have a `conductance` to it, in W/K for each cell."""

    surface: str | None = None
    flow: Positive
    specific_heat_capacity: SpecificHeat = WATER_GLYCOL
    inlet_temperature: TemperatureSchedule
    heat_transfer_coefficient: Positive | None = None
    conductance: Positive | None = None
    path: Route | None = None


class Thermal(Table):
    """The thermal model. One heat transfer coefficient applies to every surface that no table names."""

    model: Literal["isothermal", "lumped", "cell", "battery"] = "isothermal"
    ambient_temperature: AmbientSchedule | None = None
    heat_transfer_coefficient: NonNegative | dict[str, NonNegative] | None = None
    surface_temperature: dict[str, TemperatureSchedule] = {}
    heat_flux: dict[str, FluxSchedule] = {}
    emissivity: Fraction | dict[str, Fraction] | None = None
    contact_resistance: dict[str, NonNegative | Pad] = {}
    patches: dict[str, Patch] = {}
    coolant: Coolant | tuple[Coolant, ...] | None = None
    probes: dict[str, Annotated[Triple | str | Probe, BeforeValidator(_whole_point)]] = {}
    temperature_limit: Temperature | None = None
    heat_of_mixing: Annotated[bool, Field(strict=True)] = False

    @property
    def one_emissivity(self) -> float:
        """That of all the outer surfaces, which a table does not give."""
        return self.emissivity if isinstance(self.emissivity, float) else 0.0

    @property
    def coolants(self) -> dict[str, Coolant]:
        """By their keys within this table."""
        if isinstance(self.coolant, Coolant):
            return {"coolant": self.coolant}
        return {f"coolant[{number}]": one for number, one in enumerate(self.coolant or (), 1)}

    @property
    def probe_tables(self) -> dict[str, Probe]:
        """All the probes in their long form."""
        return {name: one if isinstance(one, Probe) else Probe(at=one) for name, one in self.probes.items()}

    def schedules(self) -> Iterator[tuple[str, Law]]:
        """What follows the time, with its dotted key."""
        values = {
            "ambient_temperature": self.ambient_temperature,
            **{f"surface_temperature.{name}": value for name, value in self.surface_temperature.items()},
            **{f"heat_flux.{name}": value for name, value in self.heat_flux.items()},
            **{f"{key}.inlet_temperature": one.inlet_temperature for key, one in self.coolants.items()},
        }
        return ((f"thermal.{key}", law) for key, law in values.items() if isinstance(law, Law) and law.used)

    @model_validator(mode="after")
    def _surfaces_exist(self) -> Self:
        for key in NEED_SURFACES:
            if self.model == "lumped" and isinstance(value := getattr(self, key), dict) and value:
                raise KeyProblem(key, 'a lumped cell has no named surfaces; use model = "cell" or "battery"')
        return self

    @model_validator(mode="after")
    def _probes_have_columns(self) -> Self:
        for name in self.probes:
            if not re.fullmatch(r"[A-Za-z0-9_]{1,40}", name):
                raise KeyProblem(
                    "probes", f"{name!r:.50} must be 1 to 40 letters, digits or _, since it names a column"
                )
            if name in TAKEN_NAMES:
                raise KeyProblem(f"probes.{name}", "is kept for another column of temperature; choose another name")
        return self

    @model_validator(mode="after")
    def _coolants_fit(self) -> Self:
        needed, refused = ["surface", "heat_transfer_coefficient"], ["conductance"]
        advice = "is for lumps; a mesh takes a surface and its heat_transfer_coefficient"
        if self.model == "lumped":
            needed, refused = refused, needed
            advice = "a lumped cell has no named surfaces; give only the conductance, in W/K for each cell"
        for key, coolant in self.coolants.items() if self.model != "isothermal" else ():
            if wrong := [name for name in refused if getattr(coolant, name) is not None]:
                raise KeyProblem(f"{key}.{wrong[0]}", advice)
            if missing := [name for name in needed if getattr(coolant, name) is None]:
                raise KeyProblem(f"{key}.{missing[0]}", "is missing")
            if self.model == "lumped" and (isinstance(coolant.path, tuple) or coolant.path in ("z", "-z")):
                raise KeyProblem(f"{key}.path", 'lumps stand in rows, so it is along x or y, or "serpentine"')
        return self
