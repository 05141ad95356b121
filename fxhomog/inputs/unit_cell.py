"""The schema of a unit-cell file."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from fxhomog.inputs.quantities import (
    Count,
    File,
    Fraction,
    HeatCapacity,
    Integer,
    MicroLength,
    NonNegative,
    OpenFraction,
    Positive,
    Triple,
    nearest,
)
from fxhomog.inputs.schema import KeyProblem, Table, is_changed
from fxhomog.inputs.shapes import GroupNames

ELECTROLYTE, ACTIVE = 0, 1  # their places in `UnitCell.phase_names`
SHARES_MISSED = 0.002  # by which shares may miss a sum of 1, as thirds with three digits do


def _three(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*value, value[0]] if len(value) == 2 else value
    return [value] * 3


def _listed(value: Any) -> Any:
    return [
        int(v) if isinstance(v, bool | np.integer) else v
        for v in (value if isinstance(value, list | tuple) else [value])
    ]


Sides = Annotated[
    tuple[MicroLength, MicroLength, MicroLength], BeforeValidator(_three), WithJsonSchema({"type": ["number", "array"]})
]
Labels = Annotated[tuple[Integer, ...], BeforeValidator(_listed), WithJsonSchema({"type": ["integer", "array"]})]
Voxels = Annotated[np.ndarray, PlainSerializer(lambda array: f"<array {array.shape}>"), WithJsonSchema({})]
Axes = Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx"]
Lattice = Literal["sc", "bcc", "fcc"]


class Binder(Table):
    """Cylindrical bridges of the phase `binder` between neighbouring particles."""

    radius: MicroLength
    reach: MicroLength | None = None


class Spheres(Table):
    """Equal spheres on a cubic lattice, separate or overlapping."""

    kind: Literal["spheres"]
    size: MicroLength
    lattice: Lattice = "sc"
    solid_fraction: OpenFraction | None = None
    radius: MicroLength | None = None
    binder: Binder | None = None

    @model_validator(mode="after")
    def _sized(self) -> Self:
        self.one_of("solid_fraction", "radius")
        return self


class Particles(Table):
    """Equal ellipsoids, flakes (discs) or blocks on a lattice. `extent` is their full size along x, y and z."""

    kind: Literal["ellipsoids", "flakes", "blocks"]
    size: Sides
    extent: Sides
    lattice: Lattice = "sc"
    rotation_degrees: Triple = (0.0, 0.0, 0.0)
    binder: Binder | None = None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.kind == "flakes" and self.extent[1] != self.extent[2]:
            raise KeyProblem("extent", "a flake is [thickness, diameter, diameter]")
        if max(self.extent) > 3 * min(self.size) and max(np.divide(self.extent, self.size)) > 3:
            raise KeyProblem("extent", "the particles are more than three times the unit cell's size")
        return self


class Fibres(Table):
    """Straight fibres along one or more axes. Those of different axes cross at the centre."""

    kind: Literal["fibres"]
    size: Sides
    radius: MicroLength
    directions: Annotated[tuple[Literal["x", "y", "z"], ...], Field(min_length=1)] = ("x",)


class Packing(Table):
    """A seeded random packing of spheres. `spread` is the standard deviation of the logarithm of their radii."""

    kind: Literal["packing"]
    size: MicroLength
    count: Annotated[Count, Field(le=200)]
    solid_fraction: OpenFraction
    spread: Annotated[NonNegative, Field(le=1)] = 0.0
    seed: Annotated[Integer, Field(ge=0)] = 0
    binder: Binder | None = None


class Laminate(Table):
    """Solid where the fractional part of normal · x / size is below `solid_fraction`."""

    kind: Literal["laminate"]
    size: MicroLength
    solid_fraction: OpenFraction
    normal: tuple[Integer, Integer, Integer] = (1, 0, 0)

    @model_validator(mode="after")
    def _has_normal(self) -> Self:
        if not 0 < sum(map(abs, self.normal)) <= 60:
            raise KeyProblem("normal", "must not be zero, and its magnitudes must not sum to more than 60")
        return self


class Gyroid(Table):
    """A solid gyroid network, sampled as an image of `resolution` voxels a side."""

    kind: Literal["gyroid"]
    size: MicroLength
    solid_fraction: OpenFraction
    resolution: Annotated[Count, Field(ge=8)] = 64


class VoxelBinder(Table):
    """The phase `binder`, put into the pores of an image. Its `volume_fraction` includes its own pores."""

    volume_fraction: OpenFraction
    morphology: Literal["necks", "coating"] = "necks"


class Powder(Table):
    """Particles as a data sheet has them: percentiles by volume of the diameter of the sphere of equal volume.

    `orientation_spread` is the root mean square of their angles to the foil, in degrees. By default they lie at random.
    """

    d10: MicroLength | None = None
    d50: MicroLength | None = None
    d90: MicroLength | None = None
    shape: Literal["spheres", "ellipsoids", "flakes"] = "spheres"
    aspect_ratio: Annotated[Positive, Field(gt=1, le=10)] | None = None
    orientation_spread: Annotated[NonNegative, Field(le=90)] | None = None

    def check_particles(self) -> None:
        """Refuse sizes that are out of order, and keys that the shape lacks or has no use for."""
        if self.d50 is None:
            raise KeyProblem("d50", "is missing")
        if (self.d10 is None) != (self.d90 is None):
            raise KeyProblem("d90" if self.d10 else "d10", "is missing; give both d10 and d90, or neither")
        if self.d10 and self.d10 > self.d50:
            raise KeyProblem("d10", "cannot exceed d50")
        if self.d90 and self.d90 < self.d50:
            raise KeyProblem("d90", "cannot be less than d50")
        if self.shape != "spheres" and self.aspect_ratio is None:
            raise KeyProblem("aspect_ratio", f"is missing; it is the length of the {self.shape} over their thickness")
        for key in ("aspect_ratio", "orientation_spread"):
            if self.shape == "spheres" and is_changed(self, key):
                raise KeyProblem(key, 'needs the shape "ellipsoids" or "flakes"')


class BlendedPowder(Powder):
    """One of several active materials, with its `share` of the active volume."""

    share: Annotated[Fraction, Field(gt=0)]

    @model_validator(mode="after")
    def _has_particles(self) -> Self:
        self.check_particles()
        return self


class Electrode(Powder):
    """A seeded, periodic image of a coating of one powder, or of several `materials`.

    With `uncalendered_porosity`, `size` and the binder's `volume_fraction` are those before it is pressed along x.
    """

    kind: Literal["electrode"]
    size: Sides
    resolution: Annotated[Count, Field(ge=8)] = 128
    porosity: OpenFraction
    uncalendered_porosity: OpenFraction | None = None
    seed: Annotated[Integer, Field(ge=0)] = 0
    materials: Annotated[dict[str, BlendedPowder], Field(max_length=16)] = {}
    binder: VoxelBinder | None = None
    extrapolate: bool = True

    @property
    def powders(self) -> dict[str, BlendedPowder]:
        """By the names of their phases."""
        own = {key: getattr(self, key) for key in Powder.model_fields}
        return self.materials or {"active": BlendedPowder(share=1.0, **own)}

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.uncalendered_porosity and self.uncalendered_porosity < self.porosity:
            raise KeyProblem("uncalendered_porosity", "cannot be less than the porosity after pressing")
        if not self.materials:
            self.check_particles()
            return self
        for key in (key for key in Powder.model_fields if is_changed(self, key)):
            raise KeyProblem(key, "belongs to each of the materials")
        for name in (name for name in ("electrolyte", "active", "binder") if name in self.materials):
            raise KeyProblem(f"materials.{name}", "is the name of another phase")
        if abs((total := sum(powder.share for powder in self.materials.values())) - 1) > SHARES_MISSED:
            raise KeyProblem("materials", f"their shares sum to {total:g}, and not to 1")
        return self


class UnitCellMesh(Table):
    """A periodic Gmsh mesh of a box, with one physical volume for each phase.

    `names` gives, for a phase, the names or numbers of its physical volumes in the file.
    """

    kind: Literal["mesh"]
    file: File
    scale: Positive = 1.0
    names: GroupNames = {}


class Raw(Table):
    """The layout of a file of bare voxels. `shape` counts slices, rows and columns."""

    shape: Annotated[tuple[Count, ...], Field(min_length=2, max_length=3)]
    type: Literal["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"] = (
        "uint8"
    )
    byte_order: Literal["little", "big"] = "little"
    header_bytes: Annotated[Integer, Field(ge=0)] = 0


class Image(Table):
    """A segmented image, from a file, a folder of slices or, in Python, an array.

    Without `voxel_size`, the file must state it. `array` chooses among the arrays of a VTK file.
    `binder` is added to an image that does not show it.
    """

    kind: Literal["image"]
    file: File | None = None
    data: Voxels | None = None
    voxel_size: Sides | None = None
    boundary: Literal["mirror", "periodic"] = "mirror"
    axes: Axes = "xyz"
    crop: Annotated[tuple[tuple[Integer, Integer], ...], Field(min_length=2, max_length=3)] | None = None
    array: str | None = None
    raw: Raw | None = None
    binder: VoxelBinder | None = None

    @model_validator(mode="after")
    def _has_voxels(self) -> Self:
        self.one_of("file", "data")
        return self


class Phase(Table):
    """A material of the unit cell. A microporous one has a `porosity` and a `transport_efficiency`.

    `reacting_share` is that of the active surface beneath it. With `material`, it is that active material of a blend.
    """

    label: Labels = ()
    material: str | None = None
    conductivity: NonNegative | None = None
    thermal_conductivity: NonNegative | None = None
    volumetric_heat_capacity: HeatCapacity | None = None
    porosity: Fraction | None = None
    transport_efficiency: Fraction | None = None
    reacting_share: Fraction | None = None

    @model_validator(mode="after")
    def _microporous(self) -> Self:
        if (self.porosity is None) != (self.transport_efficiency is None):
            raise KeyProblem("porosity", "a microporous phase needs both porosity and transport_efficiency")
        if (self.transport_efficiency or 0) > (self.porosity or 0):
            raise KeyProblem("transport_efficiency", "cannot exceed the phase's porosity")
        if self.material and self.porosity:
            raise KeyProblem("porosity", "an active material has no pores of its own")
        if self.reacting_share and not self.transport_efficiency:
            raise KeyProblem("reacting_share", "needs a microporous phase, through which the ions can come")
        return self


class Resolution(Table):
    """Elements along the unit cell's edge (the cube root of its volume), and their polynomial order."""

    elements: Annotated[Positive, Field(ge=2, le=150)] = 10
    order: Literal[1, 2] = 2


class UnitCell(Table):
    """A microstructure and the properties of its phases."""

    format_version: Literal[1] = 1
    unit_cell: Annotated[
        Spheres | Particles | Fibres | Packing | Laminate | Gyroid | Electrode | UnitCellMesh | Image,
        Field(discriminator="kind"),
    ]
    phases: dict[str, Phase] = {}
    mesh: Resolution = Field(default_factory=Resolution)

    @property
    def _made_materials(self) -> list[str]:
        return list(self.unit_cell.materials) if isinstance(self.unit_cell, Electrode) else []

    @property
    def _built_phases(self) -> list[str]:
        binder = ["binder"] if getattr(self.unit_cell, "binder", None) else []
        return ["electrolyte", *(self._made_materials or ["active"]), *binder]

    @property
    def phase_names(self) -> list[str]:
        """The electrolyte, the active solid, then the others. An electrode's `materials` stand for `active`."""
        return list(dict.fromkeys([*self._built_phases, *self.phases]))

    @property
    def is_image(self) -> bool:
        """Whether it is made of voxels, and not meshed."""
        return self.unit_cell.kind in ("image", "gyroid", "electrode")

    @property
    def active_phases(self) -> dict[int, str | None]:
        """By their places in `phase_names`: the material of a blend that each one is, if it says."""
        made = {name: name for name in self._made_materials}
        materials = {
            number: self.phase(name).material or made.get(name) for number, name in enumerate(self.phase_names)
        }
        return {number: material for number, material in materials.items() if material or number == ACTIVE}

    @property
    def phases_by_material(self) -> dict[str, list[int]]:
        """The active ones. That with no material is called "active"."""
        found: dict[str, list[int]] = {}
        for number, material in self.active_phases.items():
            found.setdefault(material or "active", []).append(number)
        return found

    @property
    def reacting_shares(self) -> list[float]:
        """For each phase: how much of the active surface that it touches reacts. By default that is its porosity."""
        shares = []
        for number, phase in enumerate(map(self.phase, self.phase_names)):
            usual = 1.0 if number == ELECTROLYTE else (phase.porosity or 0.0) * bool(phase.transport_efficiency)
            share = usual if phase.reacting_share is None else phase.reacting_share
            shares.append(0.0 if number in self.active_phases else share)
        return shares

    def phase(self, name: str) -> Phase:
        return self.phases.get(name) or Phase()

    @model_validator(mode="after")
    def _phases_fit(self) -> Self:
        is_image = isinstance(self.unit_cell, Image)
        built = self._built_phases
        owners: dict[int, str] = {}
        for name, phase in self.phases.items():
            if name not in built and self.unit_cell.kind not in ("image", "mesh"):
                raise KeyProblem(f"phases.{name}", f"this unit cell has no such phase; {nearest(name, built)}")
            if is_image and name == "binder" and name in built:
                if phase.label:
                    raise KeyProblem("phases.binder.label", "cannot be given, since unit_cell.binder adds this phase")
            elif is_image != bool(phase.label):
                raise KeyProblem(f"phases.{name}.label", "is missing" if is_image else "belongs to images alone")
            for label in phase.label:
                if owners.setdefault(label, name) != name:
                    raise KeyProblem(f"phases.{name}.label", f"{label} is also the label of {owners[label]}")
        if self.phase("electrolyte").material:
            raise KeyProblem("phases.electrolyte.material", "names an active material, which the electrolyte is not")
        if self.phase("electrolyte").conductivity:
            raise KeyProblem("phases.electrolyte.conductivity", "is electronic, so the electrolyte has none")
        if len(self.phases) > 250:
            raise KeyProblem("phases", "there may be 250 at most; several labels can share one phase")
        return self
