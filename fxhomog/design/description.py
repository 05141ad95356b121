"""The cell that a case describes: what the solvers build, and what `check`, the summary and the export show."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fxhomog.design.amounts import overhang_factor
from fxhomog.design.module import BuiltCells
from fxhomog.design.sizing import Size
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Electrolyte, Material

if TYPE_CHECKING:
    from fxhomog.geometry.imported import OwnMesh


@dataclass(frozen=True)
class Rating:
    """The whole cell at equilibrium and the reference temperature, between a state of charge of 0 and of 1."""

    capacity: float  # A h
    energy: float  # W h
    between_cutoffs: float | None  # A h, if the case has cut-offs of its own
    lithium: float  # A h, in the particles
    np_ratio: float
    voltages: tuple[float, float]
    working_capacity: float | None = None  # A h: a laboratory cell's working electrode's own


@dataclass(frozen=True)
class Charged:
    """Layers with their lithium, and what follows from it. `nominal` is the A h that 1C means."""

    layers: list[Material]
    rating: Rating
    nominal: float
    soc: float
    voltage: float


@dataclass(frozen=True)
class Design:
    """`job` has this cell's area, capacity and volume, and steps in its C-rates.

    `own_mesh` is the user's mesh of the cell, on rank 0 alone. In a module, whose `cells` are as built, the job's
    area and capacity are those of the cells in parallel. All else is of one cell, as `size.area` is.
    """

    job: Job
    layers: list[Material]
    electrolyte: Electrolyte
    size: Size
    rating: Rating
    soc: float
    voltage: float  # at open circuit, at time 0
    own_mesh: "OwnMesh | None"
    cells: BuiltCells | None = None
    zoning: Any = None  # of a battery, if it is to keep that of another design
    resistance: float = 0.0  # Ω, in series with one cell

    def facts(self) -> dict[str, Any]:
        """The `design` table of `check` and of the summary. What the data do not give is None."""
        size, rating, cell = self.size, self.rating, self.job.parameters
        mass = size.volume * cell.density if size.volume and cell.density else None
        is_fresh = not self.job.case.initial.checkpoint
        limits = {
            material.name: {p.name: {"empty": p.empty, "full": p.full} for p in material.populations}
            for material in self.layers
            if material.populations
        }
        coated = size.area * (overhang_factor(self.job) if self.job.case.poles.driven == "negative" else 1)
        own: dict[str, Any] = {"working_capacity_Ah": rating.working_capacity} if rating.working_capacity else {}
        own |= {"module": self.cells.facts(cell.capacity)} if self.cells else {}
        return own | {
            "capacity_Ah": rating.capacity,
            "energy_Wh": rating.energy,
            "capacity_between_cutoffs_Ah": rating.between_cutoffs,
            "nominal_capacity_Ah": cell.capacity / self.job.parallel,
            "np_ratio": rating.np_ratio,
            "areal_capacity_mAh_per_cm2": (rating.working_capacity or rating.capacity) / coated / 10,
            "energy_Wh_per_L": rating.energy / (1000 * size.volume) if size.volume else None,
            "energy_Wh_per_kg": rating.energy / mass if mass else None,
            "lithium_Ah": rating.lithium,
            "area": size.area,
            "layers": size.layers,
            "fill": size.fill,
            "thickness": size.pitch,
            "volume": size.volume,
            "surface_area": size.surface_area,
            "mass": mass,
            "empty_voltage_V": rating.voltages[0],
            "full_voltage_V": rating.voltages[1],
            "lower_cutoff_V": self.job.cutoffs[0],
            "upper_cutoff_V": self.job.cutoffs[1],
            "initial_soc": self.soc if is_fresh and self.job.case.poles.has_particles else None,
            "initial_voltage_V": self.voltage if is_fresh else None,
            "stoichiometry_limits": limits,
        }
