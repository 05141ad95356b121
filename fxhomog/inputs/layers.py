"""The schema of a case's layers: what overrides the parameter file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo, model_validator

from fxhomog.inputs.ageing import ActiveLoss, Hysteresis, Plating, Sei
from fxhomog.inputs.quantities import (
    ActivationEnergy,
    Count,
    Fraction,
    GradedFraction,
    GradedLength,
    HeatCapacity,
    Loss,
    MaterialLaw,
    MicroLength,
    NonNegative,
    OpenFraction,
    PlaceLaw,
    Positive,
    StoichiometryLaw,
    SurfaceLaw,
    TemperatureLaw,
    Tensor,
    Triple,
    existing_path,
    salt_concentration,
    solid_concentration,
)
from fxhomog.inputs.schema import KeyProblem, Table, load
from fxhomog.inputs.stored import FILE, Stored, stored_content
from fxhomog.inputs.unit_cell import Axes, UnitCell

TRANSPORT_RULES = ("bruggeman", "transport_efficiency", "tortuosity")
AMOUNT_RULES = ("active_fraction", "surface_area_per_volume")
KINETIC_RULES = ("exchange_current_density", "reaction_rate_constant")
RIVAL_KEYS = (TRANSPORT_RULES, AMOUNT_RULES, KINETIC_RULES)  # of each, one key is in force


def _refuse_bare_geometry(path: Path, typed: str) -> None:
    """An image or a mesh lacks what a unit cell says about it: its scale and its phases."""
    if path.suffix.lower() in (".toml", ".json") or (path / FILE).exists():
        return
    from fxhomog.inputs.volumes.formats import WITH_A_LAYOUT

    solve = f"`fxhomog homogenise {path} --voxel-size METRES --out DIR`"
    image = f'name it in a unit cell, as {{ unit_cell = {{ kind = "image", file = "{typed}", voxel_size = ... }} }}'
    if path.is_dir():
        raise ValueError(f"{path} has no {FILE}; if it holds an image's slices, run {solve} and give DIR, or {image}")
    if path.suffix.lower() in (*WITH_A_LAYOUT, ".raw"):
        raise ValueError(f"{path} is an image; run {solve} and give DIR, or {image}")
    if path.suffix.lower() == ".msh":
        mesh = f'{{ unit_cell = {{ kind = "mesh", file = "{typed}" }} }}'
        raise ValueError(f"{path} is a mesh; name it in a unit cell, as {mesh}")


def _microstructure(value: Any, info: ValidationInfo) -> UnitCell | Stored:
    if isinstance(value, UnitCell | Stored):
        return value
    if isinstance(value, np.ndarray):
        image = '{"unit_cell": {"kind": "image", "data": array, "voxel_size": ...}}'
        raise ValueError(f"is an array; name it in a unit cell, as {image}")
    if not isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        typed = str(value)
        value = existing_path(value, info)
        _refuse_bare_geometry(value, typed)
    if (content := stored_content(value)) is not None:
        return load(Stored, content, name=str(value) if isinstance(value, Path) else "the effective properties")[0]
    return load(UnitCell, value)[0] if isinstance(value, Path) else value


def _kind(value: Any) -> str:
    return "stored" if isinstance(value, Stored) else "cell"


Microstructure = Annotated[
    Annotated[Annotated[UnitCell, Tag("cell")] | Annotated[Stored, Tag("stored")], Discriminator(_kind)],
    BeforeValidator(_microstructure, json_schema_input_type=str | UnitCell),
]


class Layer(Table):
    """What any layer has."""

    thickness: MicroLength | None = None
    thermal_conductivity: Tensor | None = None
    thermal_conductivity_factor: TemperatureLaw | None = None
    volumetric_heat_capacity: HeatCapacity | None = None


class Collector(Layer):
    """A metal foil. Its thickness is one cell's share: half of a foil that is coated on both sides."""

    conductivity: Tensor | None = None
    conductivity_factor: TemperatureLaw | None = None


class Separator(Layer):
    """A porous layer."""

    microstructure: Microstructure | None = None
    orientation: Axes | Triple | None = None
    porosity: PlaceLaw | None = None
    bruggeman: Annotated[NonNegative, Field(le=20)] | None = None
    transport_efficiency: Tensor | None = None
    tortuosity: Tensor | None = None

    @model_validator(mode="after")
    def _one_transport_rule(self) -> Self:
        self.at_most_one_of(*TRANSPORT_RULES)
        if self.transport_efficiency is not None and self.transport_efficiency.max() > 1:
            raise KeyProblem("transport_efficiency", "is a fraction, and cannot exceed 1")
        if self.tortuosity is not None and np.linalg.eigvalsh(self.tortuosity)[0] < 1 - 1e-9:
            raise KeyProblem("tortuosity", "is the porosity over the transport efficiency, and cannot be below 1")
        return self


class ActiveMaterial(Table):
    """One kind of particle."""

    active_fraction: OpenFraction | None = None
    surface_area_per_volume: Positive | None = None
    particle_radius: MicroLength | None = None
    radius_spread: Annotated[NonNegative, Field(le=1.5)] | Literal["image"] | None = None
    maximum_concentration: Annotated[Positive, AfterValidator(solid_concentration)] | None = None
    minimum_stoichiometry: Fraction | None = None
    maximum_stoichiometry: Fraction | None = None
    lost_material: Loss | None = None
    diffusivity: MaterialLaw | None = None
    diffusivity_activation_energy: ActivationEnergy | None = None
    ocp: StoichiometryLaw | None = None
    entropic_change: StoichiometryLaw | None = None
    reaction_rate_constant: MaterialLaw | None = None
    reaction_rate_constant_activation_energy: ActivationEnergy | None = None
    exchange_current_density: SurfaceLaw | None = None
    transfer_coefficient: OpenFraction | None = None
    double_layer_capacitance: Annotated[NonNegative, Field(le=1e3)] | None = None
    hysteresis: Hysteresis | Literal[False] | None = None
    active_loss: ActiveLoss | Literal[False] | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self.at_most_one_of(*AMOUNT_RULES)
        self.at_most_one_of(*KINETIC_RULES)
        return self


class Sublayer(ActiveMaterial, Separator, Collector):
    """A porous layer with active particles. Its keys apply to all of a blend, and `materials` to one of its parts."""

    active_fraction: GradedFraction | None = None  # type: ignore[assignment]
    particle_radius: GradedLength | None = None  # type: ignore[assignment]
    particle: Literal["sphere", "resolved"] | None = None
    particle_tolerance: Annotated[NonNegative, Field(le=0.5)] | None = None
    diffusivity_anisotropy: Tensor | None = None
    sei: Sei | Literal[False] | None = None
    plating: Plating | Literal[False] | None = None
    materials: dict[str, ActiveMaterial] | None = None


class Holes(Table):
    """Round holes on a square grid, from the separator's side."""

    pitch: MicroLength
    diameter: MicroLength
    depth: MicroLength

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.diameter > 0.95 * self.pitch:
            raise KeyProblem("diameter", "must be less than 95% of the pitch")
        return self


class Grooves(Table):
    """Straight grooves along y or z, from the separator's side."""

    pitch: MicroLength
    width: MicroLength
    depth: MicroLength
    direction: Literal["y", "z"] = "z"

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.width >= self.pitch:
            raise KeyProblem("width", "must be less than the pitch")
        return self


class Electrode(Sublayer):
    """An electrode. Its `sublayers` run from the collector to the separator, and inherit its keys.

    `slices` makes that many from its image.
    """

    sublayers: tuple[Sublayer, ...] = ()
    slices: Annotated[Count, Field(ge=2, le=50)] | None = None
    holes: Holes | None = None
    grooves: Grooves | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for number, sublayer in enumerate(self.sublayers, 1):
            if sublayer.thickness is None:
                raise KeyProblem(f"sublayers[{number}].thickness", "is missing")
        if self.sublayers and self.thickness is not None:
            raise KeyProblem("thickness", "is the sum of the sublayers' thicknesses; leave it out")
        if self.slices and self.sublayers:
            raise KeyProblem("slices", "make the sublayers; give either these or those")
        if self.holes and self.grooves:
            raise KeyProblem("grooves", "give either holes or grooves")
        return self


class ElectrolyteOverrides(Table):
    """The electrolyte's theory and its laws, in the concentration x and the temperature T."""

    theory: Literal["concentrated", "dilute"] = "concentrated"
    initial_concentration: Annotated[Positive, AfterValidator(salt_concentration)] | None = None
    cation_diffusivity: MaterialLaw | None = None
    anion_diffusivity: MaterialLaw | None = None
    diffusivity: MaterialLaw | None = None
    diffusivity_activation_energy: ActivationEnergy | None = None
    conductivity: MaterialLaw | None = None
    conductivity_activation_energy: ActivationEnergy | None = None
    transference_number: MaterialLaw | None = None
    thermodynamic_factor: MaterialLaw | None = None
    thermal_conductivity: Positive = 0.2
    volumetric_heat_capacity: HeatCapacity = 2e6

    @model_validator(mode="after")
    def _fits_theory(self) -> Self:
        dilute = ("cation_diffusivity", "anion_diffusivity")
        concentrated = ("diffusivity", "conductivity", "transference_number", "thermodynamic_factor")
        energies = ("diffusivity_activation_energy", "conductivity_activation_energy")
        for key in (*concentrated, *energies) if self.theory == "dilute" else dilute:
            if getattr(self, key) is not None:
                raise KeyProblem(key, f'has no place in theory = "{self.theory}"')
        for key in dilute if self.theory == "dilute" else ():
            if getattr(self, key) is None:
                raise KeyProblem(key, "is missing, and the dilute theory needs it")
        return self
