"""The microscale equations: c_s and Φ_s in the solid, c_e and Φ_e in the pores, the reaction between, heat in both.

They are the cell's own transport terms with each phase's bulk properties, and c_s as a fifth field.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from fxhomog.cell.cooling import Cooling
from fxhomog.cell.description import CellDescription
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.terminals import Zones
from fxhomog.cell.transport import Transport
from fxhomog.cell.weights import Weights
from fxhomog.constants import FARADAY
from fxhomog.geometry.domain import distribute
from fxhomog.geometry.mesh import WholeMesh
from fxhomog.geometry.unit_cells import mesh_unit_cell
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.numerics.parallel import on_root
from fxhomog.numerics.program import Task
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.interface import Interface
from fxhomog.particles.population import INSIDE
from fxhomog.physics.fields import STOICHIOMETRY, TEMPERATURE, Field, up_to
from fxhomog.physics.transport import in_particle
from fxhomog.porescale.column import column
from fxhomog.porescale.phases import SEPARATOR_ELEMENTS, has_images, phase_materials, unit_cell
from fxhomog.porescale.voxel_mesh import VoxelWeights, voxel_mesh

LEAST_ROOM = 0.3  # of the base's distance from empty and from full: past those a prediction has no reaction


def _column(comm: MPI.Comm, job: Job, layers: Sequence[Material], tensors: str) -> tuple[Weights, list[Material]]:
    """The column, for a cross-section of 1 m², and the material of each of its regions."""
    by_name, cells = {layer.name: layer for layer in layers}, [unit_cell(job, side) for side in SIDES]
    separator, phases = (
        by_name["separator"],
        [phase_materials(cell, by_name[side]) for cell, side in zip(cells, SIDES, strict=True)],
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
        shares = [[1.0] if job.format_1 else cell.reacting_shares for cell in cells]
        elements = job.case.mesh.separator or SEPARATOR_ELEMENTS
        return column(units, counts, separator.thickness, elements, conducting, shares), scales

    mesh, scales = on_root(comm, build) or (None, None)
    materials = [material for group in phases for material in (*group, separator)]
    return Weights(distribute(comm, mesh), materials, tensors, comm.bcast(scales)), materials


def discretise(
    comm: MPI.Comm, job: Job, layers: Sequence[Material], tensors: str
) -> tuple[Weights, list[Material], float]:
    """The mesh's weights, the material of each of its regions, and its cross-section. Collective."""
    if has_images(job):
        return voxel_mesh(comm, job, layers, tensors)
    return *_column(comm, job, layers, tensors), 1.0


class PoreScale(Cell):
    """A cell whose particles are part of its mesh."""

    def __init__(
        self, description: CellDescription, weights: Weights, layout: StateLayout, zones: Zones, cooling: Cooling | None
    ) -> None:
        super().__init__(description, weights, layout, zones, cooling)
        self.plating = self.sides[self.poles.counted]  # in a half cell, the working electrode and not the foil
        self.plating_sites = self.plating[0].nodes

    def _fields(self) -> tuple[Field, ...]:
        return up_to(STOICHIOMETRY)

    def _add_interfaces(self, layout: StateLayout) -> None:
        super()._add_interfaces(layout)  # only a foil, since no region has a basis of particles
        for region in self.description.regions:
            side = region.material.side
            for chemistry in region.chemistries if region.material.populations else ():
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

    def loading(self) -> list[Task]:
        return [self._fix_temperature, *super().loading()]

    def _fix_temperature(self, base: np.ndarray, state: np.ndarray) -> None:
        # Without cell-level heat the temperature's field is fixed, at what the thermal model has set.
        if not self.cooling:
            self.block.of(state)[:, TEMPERATURE.index] = self.at.temperature[: self.domain.nodes.owned]

    def begin(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> None:
        super().begin(time, rate, base, state)
        predicted, before = (u[:, STOICHIOMETRY.index] for u in (self.work.u.owned, self.work.base))
        predicted.clip(LEAST_ROOM * np.abs(before), 1 - LEAST_ROOM * np.abs(1 - before), out=predicted)

    def assembling(self) -> list[Task]:
        return [self._load_surfaces, *super().assembling()]

    def _load_surfaces(self) -> None:
        stoichiometry = self.work.u.owned[:, STOICHIOMETRY.index]
        stoichiometry.clip(INSIDE, 1 - INSIDE, out=stoichiometry)
        for interface in self.interfaces:
            interface.unloaded[:, 0] = stoichiometry[interface.nodes]
        for side, depth in self.weights.depths.items() if isinstance(self.weights, VoxelWeights) else ():
            self._set_response(side, depth)

    def _set_response(self, side: str, depth: np.ndarray) -> None:
        """The fall of the stoichiometry from a node to the surface above it, for each A/m² that leaves."""
        [interface] = self.sides[side]
        [grains] = (material for material in self.materials if material.side == side and material.populations)
        law, temperature = interface.population.diffusivity, self.at.temperature[interface.nodes]
        diffusivity = law(interface.unloaded[:, 0], temperature)
        diffusivity = diffusivity * law.arrhenius(temperature, self.description.reference_temperature)
        diffusivity *= np.trace(grains.resolved.anisotropy) / 3 if grains.resolved else 1.0
        sites = interface.population.maximum_concentration
        interface.response[:, 0, 0] = depth[interface.nodes] / (FARADAY * sites * diffusivity)
