"""The microscale equations: c_s and Φ_s in the solid, c_e and Φ_e in the pores, the reaction between, heat in both.

They are the cell's own transport terms with each phase's bulk properties, and c_s as a fifth field.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.transport import Transport
from fxhomog.cell.weights import Weights
from fxhomog.constants import FARADAY
from fxhomog.geometry.domain import distribute
from fxhomog.geometry.mesh import WholeMesh
from fxhomog.geometry.unit_cells import mesh_unit_cell
from fxhomog.homogenisation.effective import is_image
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import make_law
from fxhomog.inputs.layers import AMOUNT_RULES, TRANSPORT_RULES
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import on_root
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.interface import Interface
from fxhomog.particles.population import INSIDE
from fxhomog.physics.fields import STOICHIOMETRY, TEMPERATURE, Field, up_to
from fxhomog.physics.transport import in_particle
from fxhomog.porescale.column import column

FROM_THE_UNIT_CELL = (
    *("porosity", "conductivity", "thermal_conductivity", "volumetric_heat_capacity", "orientation"),
    *("particle_radius", "lost_material", *TRANSPORT_RULES, *AMOUNT_RULES),
)


def unit_cell(job: Job, side: str) -> UnitCell:
    """An electrode's unit cell at first order, if the pore-scale model can use it."""
    layer, key = getattr(job.case, side), f"{side}.microstructure"
    if layer.microstructure is None or is_image(layer.microstructure):
        raise job.error(key, "the pore-scale model needs a meshed unit cell in each electrode")
    if len(job.parameters.layers[side].populations) > 1:
        raise job.error("parameters", "the pore-scale model takes one active material in each electrode")
    given = given_keys(layer)
    parts = [key for material in given.get("materials", {}).values() for key in given_keys(material)]
    for name in (name for name in (*given, *parts) if name in FROM_THE_UNIT_CELL):
        raise job.error(f"{side}.{name}", "has no meaning in the pore-scale model, which takes it from the unit cell")
    if job.parameters.layers[side].populations[0].lost:
        raise job.error("parameters", "the pore-scale model cannot take away lost active material (LAM)")
    needs = ["thermal_conductivity", "volumetric_heat_capacity"] if job.case.thermal.model == "cell" else []
    for name in layer.microstructure.phase_names:
        for need in needs + ["conductivity"] * (name != "electrolyte"):
            if getattr(layer.microstructure.phase(name), need) is None:
                raise job.error(key, f"phases.{name}.{need} is missing, and the pore-scale model needs it")
    return layer.microstructure.model_copy(update={"mesh": layer.microstructure.mesh.model_copy(update={"order": 1})})


def _phases(cell: UnitCell, electrode: Material) -> list[Material]:
    materials = []
    for name in cell.phase_names:
        phase, is_liquid = cell.phase(name), name == "electrolyte"
        porosity = float(is_liquid) if phase.porosity is None else phase.porosity
        material = replace(
            electrode,
            name=f"{electrode.side} {name}",
            porosity=make_law(porosity, "x", "y", "z") if porosity else None,
            B=np.eye(3) * (float(is_liquid) if phase.transport_efficiency is None else phase.transport_efficiency),
            S=np.eye(3) * (phase.conductivity or 0),
            K=np.eye(3) * (phase.thermal_conductivity or 0),
            heat_capacity=phase.volumetric_heat_capacity or 0.0,
            populations=electrode.populations if name == "active" else (),
        )
        materials.append(material)
    return materials


def discretise(comm: MPI.Comm, job: Job, layers: Sequence[Material], tensors: str) -> tuple[Weights, list[Material]]:
    """The column, for a cross-section of 1 m², and the material of each of its regions."""
    by_name, cells = {layer.name: layer for layer in layers}, [unit_cell(job, side) for side in SIDES]
    separator, phases = (
        by_name["separator"],
        [_phases(cell, by_name[side]) for cell, side in zip(cells, SIDES, strict=True)],
    )

    def build() -> tuple[WholeMesh, list[float]]:
        units, counts, scales = [mesh_unit_cell(cell, job.source) for cell in cells], [], []
        for unit, side in zip(units, SIDES, strict=True):
            size = np.ptp(unit.points, axis=0)
            counts.append(round(ratio := by_name[side].thickness / size[0]))
            scales += [1 / size[1:].prod()] * (len(unit.names) + 1)
            if abs(ratio - counts[-1]) > 1e-3 * ratio or unit.cell_type != "tetrahedron":
                raise job.error(
                    f"{side}.thickness", f"is {ratio:.4g} unit cells of tetrahedra, and must be a whole number of them"
                )
        conducting = [np.array([m.S.any() for m in group]) for group in phases]
        return column(units, counts, separator.thickness, job.case.mesh.separator or 4, conducting), scales

    mesh, scales = on_root(comm, build) or (None, None)
    materials = [material for group in phases for material in (*group, separator)]
    return Weights(distribute(comm, mesh), materials, tensors, comm.bcast(scales)), materials


class PoreScale(Cell):
    """A cell whose particles are part of its mesh."""

    def _fields(self) -> tuple[Field, ...]:
        return up_to(STOICHIOMETRY)

    def _add_interfaces(self, layout: StateLayout) -> None:
        for region in self.description.regions:
            side = region.material.side
            for chemistry in region.chemistries:
                area = self.domain.surfaces[f"{side}_interface"]
                nodes = np.flatnonzero(area)
                interface = Interface(chemistry, nodes, area[nodes], self.at, np.ones(1))
                interface.register(layout, side, self.domain.keys[nodes])
                self.sides[side].append(interface)

    def _sites_per_volume(self) -> list[float]:
        return [sum(p.maximum_concentration for p in material.populations) for material in self.materials]

    def _capacities(self) -> np.ndarray:
        capacities = super()._capacities()
        capacities[:, STOICHIOMETRY.index] = self.volume_of(self._sites_per_volume())
        return capacities

    def _transports(self) -> list[Transport]:
        solids = [
            replace(material, K=FARADAY * sites * (material.resolved.anisotropy if material.resolved else np.eye(3)))
            for material, sites in zip(self.materials, self._sites_per_volume(), strict=True)
        ]
        links = Weights(self.domain, solids, "K", self.weights.scales).links["K"]
        diffusion = [
            self.transport(partial(in_particle, diffusivity=population.diffusivity), links, [region])
            for region, material in enumerate(self.materials)
            for population in material.populations
        ]
        return [*super()._transports(), *diffusion]

    def _initial(self) -> np.ndarray:
        u = super()._initial()
        u[:, STOICHIOMETRY.index] = 0.5
        for side, (interface,) in self.sides.items():
            u[self.solid[side], STOICHIOMETRY.index] = interface.population.start
        return u

    def load(self, state: np.ndarray) -> None:
        # Without cell-level heat the temperature's field is fixed, at what the thermal model has set.
        if not self.cooling:
            self.block.of(state)[:, TEMPERATURE.index] = self.at.temperature[: self.domain.nodes.owned]
        super().load(state)

    def assemble(self) -> float:
        stoichiometry = self.work.u.owned[:, STOICHIOMETRY.index]
        stoichiometry.clip(INSIDE, 1 - INSIDE, out=stoichiometry)
        for interface in self.interfaces:
            interface.unloaded[:, 0] = stoichiometry[interface.nodes]
        return super().assemble()
