"""The schema of a case file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from fxhomog.inputs import shapes
from fxhomog.inputs.ageing import Life
from fxhomog.inputs.lab_cell import HalfCell, Impedance, Poles, ReferenceElectrode, SymmetricCell
from fxhomog.inputs.layers import Collector, Electrode, ElectrolyteOverrides, Separator
from fxhomog.inputs.module import Module
from fxhomog.inputs.named import Constants, check_name
from fxhomog.inputs.parameter_source import ParameterFile
from fxhomog.inputs.protocol_tables import Protocol
from fxhomog.inputs.quantities import (
    Count,
    Density,
    Fraction,
    Loss,
    NonNegative,
    Number,
    Positive,
    SpecificHeat,
    Temperature,
    TerminalLaw,
    Triple,
    existing_path,
    fraction,
)
from fxhomog.inputs.schema import KeyProblem, Table
from fxhomog.inputs.thermal import Thermal

# As text, so that a checkpoint's identity is the folder's name and not its content.
Folder = Annotated[
    str,
    PlainValidator(lambda value, info: str(existing_path(value, info).resolve())),
    WithJsonSchema({"type": "string"}),
]


class Design(Table):
    """The whole cell: its size, its lithium, what 1C means, and the numbers of a BPX file's Cell section."""

    area: Positive | Literal["geometry"] | None = None
    fill: Annotated[Positive, AfterValidator(fraction)] | None = None
    layers: Count | None = None
    capacity: Positive | Literal["computed"] | None = None
    lithium: Positive | Literal["charged", "positive"] = "charged"
    lost_lithium: Loss | None = None
    lower_cutoff: Annotated[Number, Field(ge=-10, le=10)] | None = None
    upper_cutoff: Annotated[Positive, Field(le=10)] | None = None
    reference_temperature: Temperature | None = None
    volume: Positive | None = None
    surface_area: Positive | None = None
    density: Density | None = None
    specific_heat_capacity: SpecificHeat | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        self.at_most_one_of("fill", "layers")
        if isinstance(self.area, float):
            self.at_most_one_of("fill", "layers", "area")
        return self

    @property
    def is_sized_by_geometry(self) -> bool:
        return self.area == "geometry" or self.fill is not None or self.layers is not None


class Initial(Table):
    """The state at time 0. `voltage` is the open-circuit voltage, in the place of `soc`.

    `checkpoint` is the folder of an earlier run of the same cell, from whose last state this one starts.
    """

    soc: Fraction | None = None
    voltage: Positive | None = None
    checkpoint: Folder | None = None
    temperature: Temperature | None = None

    @model_validator(mode="after")
    def _one_state(self) -> Self:
        self.at_most_one_of("voltage", "soc")
        if self.checkpoint and (self.soc is not None or self.voltage):
            raise KeyProblem("checkpoint", 'has its own state of charge; begin with a step "... until 80% SOC" instead')
        return self


class Elements(Table):
    """Elements across each layer and side, polynomials in a spherical particle, and sizes in a spread of them.

    `refinement` multiplies the numbers of elements, whether they are given or not.
    """

    negative: Count | None = None
    separator: Count | None = None
    positive: Count | None = None
    width: Count | None = None
    height: Count | None = None
    particle: Annotated[Count, Field(le=40)] = 12
    sizes: Annotated[Count, Field(le=40)] | None = None
    refinement: Annotated[Positive, Field(ge=0.1, le=16)] = 1.0


class Terminals(Table):
    """A `resistance` in series with the whole cell, and how the current is spread if a terminal is no equipotential."""

    current_density: TerminalLaw | None = None
    resistance: NonNegative = 0.0


class Output(Table):
    """What is written, and how often. `checkpoint_interval` is in seconds of wall time.

    `breakdown` adds the parts of the voltage to the time series.
    """

    period: Positive | None = None
    fields: Annotated[bool, Field(strict=True)] = True
    field_period: Positive | None = None
    particles: tuple[Triple, ...] = ()
    breakdown: Annotated[bool, Field(strict=True)] = False
    checkpoint_interval: NonNegative = 300.0


class Solver(Table):
    """`tolerance` is the error in voltage that one time step may make; other errors scale with it."""

    tolerance: Annotated[Positive, Field(ge=1e-8, le=1e-2)] = 1e-4
    linear: Literal["auto", "direct", "iterative"] = "auto"
    petsc: dict[str, str | bool | int | float] = {}

    @model_validator(mode="after")
    def _loads_no_code(self) -> Self:
        for key, value in self.petsc.items():
            if "python" in f"{key} {value}".lower():
                raise KeyProblem(f"petsc.{key}", "would load Python code, which a case may not do")
        return self


def _for_later_laws(values: dict[str, float], info: ValidationInfo) -> dict[str, float]:
    """The tables that follow the constants in a case are read with them."""
    for name in values:
        try:
            check_name(name)
        except ValueError as error:
            raise KeyProblem(name, str(error)) from None
    if values and info.context is not None:
        info.context["constants"] = Constants(values)
    return values


def _without_protocol(schema: dict[str, Any]) -> None:
    """For editors: only a run needs one."""
    schema["required"].remove("protocol")


class Case(Table):
    """A cell, and what to do with it."""

    model_config = ConfigDict(json_schema_extra=_without_protocol)

    format_version: Literal[1] = 1
    constants: Annotated[dict[str, Number], AfterValidator(_for_later_laws)] = {}
    parameters: ParameterFile
    protocol: Protocol
    model: Literal["homogenised", "pore-scale"] = "homogenised"
    design: Design = Field(default_factory=Design)
    initial: Initial = Field(default_factory=Initial)
    geometry: Annotated[
        shapes.ThroughCell | shapes.Box | shapes.Pouch | shapes.CellMesh, Field(discriminator="kind")
    ] = Field(default_factory=shapes.ThroughCell)
    mesh: Elements = Field(default_factory=Elements)
    electrolyte: ElectrolyteOverrides = Field(default_factory=ElectrolyteOverrides)
    negative_collector: Collector | None = None
    negative: Electrode = Field(default_factory=Electrode)
    separator: Separator = Field(default_factory=Separator)
    positive: Electrode = Field(default_factory=Electrode)
    positive_collector: Collector | None = None
    half_cell: HalfCell | None = None
    symmetric_cell: SymmetricCell | None = None
    reference_electrode: ReferenceElectrode | None = None
    impedance: Impedance | None = None
    ageing: Literal["okane-2022"] | None = None
    life: Life = Field(default_factory=Life)
    terminals: Terminals = Field(default_factory=Terminals)
    thermal: Thermal = Field(default_factory=Thermal)
    battery: (
        Annotated[
            shapes.PouchStack | shapes.Cylinder | shapes.Prismatic | shapes.BatteryMesh, Field(discriminator="kind")
        ]
        | None
    ) = None
    module: Module | None = None
    output: Output = Field(default_factory=Output)
    solver: Solver = Field(default_factory=Solver)
    _used_constants: frozenset[str] = PrivateAttr(frozenset())

    @property
    def unused_constants(self) -> list[str]:
        return [name for name in self.constants if name not in self._used_constants]

    @property
    def lab_cell(self) -> HalfCell | SymmetricCell | None:
        return self.half_cell or self.symmetric_cell

    @property
    def lab_key(self) -> str:
        """The name of that table."""
        return "half_cell" if self.half_cell else "symmetric_cell"

    @property
    def poles(self) -> Poles:
        return self.lab_cell.poles if self.lab_cell else Poles()

    def electrode(self, side: str) -> Electrode:
        """The table in force on one side of the separator. A foil has none of its keys."""
        return Electrode.model_construct() if side in self.poles.foils else getattr(self, self.poles.origin(side))

    @model_validator(mode="before")
    @classmethod
    def _default_geometry(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(table := data.get("geometry"), Mapping) and set(table) <= {"pairs"}:
            return {**data, "geometry": {"kind": "through-cell", **table}}
        return data

    @model_validator(mode="after")
    def _note_constants(self, info: ValidationInfo) -> Self:
        if constants := (info.context or {}).get("constants"):
            self._used_constants = frozenset(constants.used)
        return self

    @model_validator(mode="after")
    def _measurements_fit(self) -> Self:
        self.at_most_one_of("half_cell", "symmetric_cell")
        if not self.lab_cell and (self.design.lower_cutoff or 0) < 0:
            raise KeyProblem("design.lower_cutoff", "must not be negative in a full cell")
        if self.model == "pore-scale" and (self.symmetric_cell or self.output.breakdown):
            key = "symmetric_cell" if self.symmetric_cell else "output.breakdown"
            raise KeyProblem(key, "the pore-scale model does not have it")
        if self.symmetric_cell and self.poles.has_particles and self.geometry.kind == "mesh":
            raise KeyProblem("symmetric_cell", "cannot mirror an electrode in your own mesh; use a built-in geometry")
        if self.symmetric_cell and self.initial.voltage:
            raise KeyProblem("initial.voltage", "is 0 V in a symmetric cell at any state; give initial.soc")
        return self

    @model_validator(mode="after")
    def _module_fits(self) -> Self:
        for_one_cell = {
            self.lab_key: self.lab_cell,
            "reference_electrode": self.reference_electrode,
            "output.breakdown": self.output.breakdown,
            "terminals.current_density": self.terminals.current_density,
        }
        for key in (key for key, value in for_one_cell.items() if value and self.module):
            raise KeyProblem(key, "applies to a single cell, and not to a [module]")
        if self.module and self.model == "pore-scale":
            raise KeyProblem("model", "the pore-scale model is of a single cell, and not of a [module]")
        if self.module and self.thermal.model == "cell":
            raise KeyProblem("thermal.model", 'in a [module] it is "isothermal", "lumped" or "battery"')
        return self

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        kind, in_battery = self.geometry.kind, self.thermal.model == "battery"
        if in_battery and self.battery is None:
            raise KeyProblem("battery", 'is missing, and thermal.model = "battery" needs it')
        if self.terminals.current_density is not None and (in_battery or getattr(self.geometry, "pairs", 1) > 1):
            raise KeyProblem("terminals.current_density", "applies to a single cell, not to a battery or a stack")
        if self.model == "pore-scale" and (self.geometry != shapes.ThroughCell() or in_battery):
            raise KeyProblem("model", "the pore-scale model is one through-cell column, without battery heat")
        if self.model == "pore-scale" and self.thermal.heat_of_mixing:
            raise KeyProblem("thermal.heat_of_mixing", "the pore-scale model does not have it")
        layers = {f".sublayers[{k}]": sublayer for k, sublayer in enumerate(self.positive.sublayers, 1)}
        for name, layer in {"": self.positive, **layers}.items():
            if wrong := [key for key in ("sei", "plating") if getattr(layer, key) is not None]:
                raise KeyProblem(f"positive{name}.{wrong[0]}", "belongs to the negative electrode")
        for side, electrode in (("negative", self.negative), ("positive", self.positive)):
            if (electrode.holes or electrode.grooves) and kind != "box":
                raise KeyProblem(f"{side}.{'holes' if electrode.holes else 'grooves'}", 'needs geometry.kind = "box"')
            if (electrode.sublayers or electrode.slices) and (kind == "mesh" or self.model == "pore-scale"):
                key = "sublayers" if electrode.sublayers else "slices"
                raise KeyProblem(f"{side}.{key}", "cannot be used with your own mesh or the pore-scale model")
        return self
