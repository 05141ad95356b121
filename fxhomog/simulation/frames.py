"""The meshes with fields that a run writes at each frame."""

from collections.abc import Iterator, Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.geometry.domain import Domain
from fxhomog.output.vtk import Grid
from fxhomog.particles.basis import Shape
from fxhomog.simulation.system import Model


def domain_grid(domain: Domain, at_nodes: dict[str, np.ndarray], on_cells: dict[str, np.ndarray]) -> Grid:
    points, cells = domain.geometry
    node = np.zeros(len(points), dtype=int)
    node[cells] = domain.corners
    return Grid(points, cells, {name: values[node] for name, values in at_nodes.items()}, on_cells)


class Frames:
    """The cell, the battery, and the particles nearest to the places that the case names."""

    def __init__(self, model: Model, shapes: Sequence[Shape | None]) -> None:
        self.model = model
        cell = model.cell
        self.particles: list[dict] = []  # for the summary
        self._drawn = []
        kinds = [shape for material, shape in zip(cell.materials, shapes, strict=True) for _ in material.populations]
        for number, place in enumerate(model.watched if cell.particles else (), 1):
            distance = np.linalg.norm(cell.domain.points - place, axis=1)
            sites = np.concatenate([particles.nodes for particles in cell.particles])
            candidates = zip(distance[sites].round(12).tolist(), cell.domain.keys[sites].tolist(), strict=True)
            _, key = cell.comm.allreduce(min(candidates, default=(np.inf, 0)), MPI.MIN)
            count = 0
            for particles, shape in zip(cell.particles, kinds, strict=True):
                site = np.flatnonzero(cell.domain.keys[particles.nodes] == key)
                if found := cell.comm.allreduce(cell.domain.points[particles.nodes[site]].tolist()):
                    name = f"particle_{number}_{(count := count + 1)}"
                    self.particles.append({"name": name, "population": particles.population.label, "place": found[0]})
                    self._drawn.append((name, particles, shape, site))

    def grids(self, state: np.ndarray) -> Iterator[tuple[str, Grid]]:
        for name in self.model.domains:
            fields = self.model.fields(state, name)
            yield name, domain_grid(fields.domain, fields.at_nodes, fields.on_cells)
        for name, particles, shape, site in self._drawn:
            assert shape
            values = shape.values @ particles.block.of(state)[site].sum(axis=0)
            inside = {"stoichiometry": values, "concentration": values * particles.population.maximum_concentration}
            scale = particles.population.radius * particles.size[site].prod() if shape.cell_type == "interval" else 1.0
            yield name, Grid(shape.points * scale, shape.cells[: len(site) * len(shape.cells)], inside, {})
