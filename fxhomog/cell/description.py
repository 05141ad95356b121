"""The part of a design that the cell's solver needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fxhomog.cell.network import Network
from fxhomog.inputs.case import Solver
from fxhomog.inputs.lab_cell import Poles
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Electrolyte, Material
from fxhomog.particles.basis import Basis
from fxhomog.particles.surface import Chemistry
from fxhomog.physics.term import Term


@dataclass(frozen=True)
class Region:
    """What fills one region of the mesh, the shape of its particles, and what reacts on each population of them.

    Each cell of a module has its own share `left` of the particles, and its own `starts`, by their names.
    """

    material: Material
    basis: Basis | None = None
    chemistries: Sequence[Chemistry] = ()
    left: np.ndarray = field(default_factory=lambda: np.ones(1))
    starts: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class CellDescription:
    """`area` is the whole cell's electrode area, and `meshed_area` that of one zone's mesh.

    In a module, which has a `network`, the area is one cell's and the capacity the module's.
    """

    regions: Sequence[Region]
    electrolyte: Electrolyte
    area: float
    meshed_area: float
    capacity: float  # A h
    temperature: float  # at time 0
    reference_temperature: float
    current_density: Law | None  # the shape of the current over the terminals, if it is prescribed
    solver: Solver
    source: str  # the case's name, for an error in `solver.petsc`
    resistance: float = 0.0  # Ω, in series with the whole cell
    terms: Sequence[Term] = ()
    poles: Poles = field(default_factory=Poles)
    network: Network | None = None
