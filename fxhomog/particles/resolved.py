"""The basis of a particle that has the shape of a unit cell's active solid, built once and then cached."""

import zipfile
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fxhomog.constants import VERSION
from fxhomog.inputs.parameters import Resolved
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.volumes.formats import hidden_content
from fxhomog.numerics.atomic import atomic_file
from fxhomog.numerics.cache import cache_folder
from fxhomog.particles.basis import Basis, Shape
from fxhomog.particles.clusters import clusters
from fxhomog.particles.reduction import FullParticle, Reduction

if TYPE_CHECKING:
    from fxhomog.particles.solid import Solid

ZONES = 24  # of the volume, each with one diffusivity; a time step's work grows in proportion


@dataclass(frozen=True)
class ResolvedShape(Shape):
    """With `advice` on what would make its error smaller."""

    advice: str = ""


def _zones(solid: "Solid", reduction: Reduction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The modes' means, the volume and the modes' stiffness in each zone of cells that fill alike."""
    vectors = reduction.modes.vectors
    in_cells = reduction.features[solid.corners].mean(axis=1)
    zone = clusters(in_cells, np.ones(len(in_cells)), ZONES)
    means = []
    volumes = []
    stiffnesses = []
    for label in range(zone.max() + 1):
        mass, stiffness = solid.matrices(zone == label)
        means.append(mass.sum(axis=0) @ vectors / mass.sum())
        volumes.append(mass.sum())
        stiffnesses.append(vectors.T @ (stiffness @ vectors))
    return np.array(means), np.array(volumes) / sum(volumes), np.array(stiffnesses)


def _meshed(particle: Resolved, source: str, zones: bool, format_1: bool) -> ResolvedShape:
    from fxhomog.particles.solid import Solid  # it loads Gmsh, which a cached basis does not need

    solid = Solid(particle.unit_cell, source, particle.anisotropy, format_1)
    reduction = FullParticle(solid.mass, solid.stiffness, solid.surface).reduced(particle.tolerance)
    modes = reduction.modes
    if zones:
        zone_means, zone_volumes, zone_stiffness = _zones(solid, reduction)
    else:
        zone_means = np.zeros((0, len(modes.eigenvalues)))
        zone_volumes = np.zeros(0)
        zone_stiffness = np.zeros((0, 0, 0))
    areas = modes.loads.sum(axis=1)
    basis = Basis(
        eigenvalues=modes.eigenvalues,
        mean=solid.mass.sum(axis=0) @ modes.vectors,
        surface=modes.loads @ modes.vectors / areas[:, None],
        patch_areas=areas,
        zone_means=zone_means,
        zone_volumes=zone_volumes,
        zone_stiffness=zone_stiffness,
    )
    drawn = modes.vectors[solid.node_of_point].astype(np.float32)
    mesh = solid.mesh
    advice = "more patches would cost too much, so raise the tolerance"
    return ResolvedShape(basis, mesh.cell_type, mesh.points, mesh.cells, drawn, reduction.error, advice)


def _imaged(particle: Resolved, source: str, zones: bool) -> ResolvedShape:
    from fxhomog.particles.imaged import imaged_shape

    shape, advice = imaged_shape(particle, source, ZONES if zones else 0)
    return ResolvedShape(**vars(shape), advice=advice)


def _read(path: Path) -> ResolvedShape | None:
    """None if the file is missing or damaged."""
    with suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile), np.load(path) as saved:
        return ResolvedShape(
            basis=Basis(**{field.name: saved[field.name] for field in fields(Basis)}),
            cell_type=str(saved["cell_type"]),
            points=saved["points"],
            cells=saved["cells"],
            values=saved["values"],
            error=float(saved["error"]),
            advice=str(saved["advice"]),
        )
    return None


def _write(path: Path, shape: Shape) -> None:
    arrays = vars(shape.basis) | vars(shape)
    del arrays["basis"]
    with suppress(OSError), atomic_file(path) as file:  # a cache that cannot be written costs only time
        np.savez(file, **arrays)


def resolved_shape(particle: Resolved, source: str, zones: bool, format_1: bool = False) -> ResolvedShape:
    """The basis of a unit cell's active solid, from the cache if it is there.

    `zones` serve a varying diffusivity and the heat of mixing. `format_1` gives the basis of that release. Serial.
    Raises a ValueError if the solid cannot serve as a particle.
    """
    key = fingerprint([VERSION, particle, zones, format_1, *hidden_content(particle.unit_cell)])
    path = cache_folder() / "particles" / f"{key}.npz"
    shape = _read(path)
    if shape is None:
        if particle.unit_cell.is_image and not format_1:
            shape = _imaged(particle, source, zones)
        else:
            shape = _meshed(particle, source, zones, format_1)
        _write(path, shape)
    return shape
