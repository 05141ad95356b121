"""How a unit cell's transport and reacting area change while a film fills its pores.

The film grows evenly from the surface between the active solid and the electrolyte. From that surface's rim it spreads
round inert solids, and into microporous ones, whose pores it fills. A pore that is sealed off keeps its electrolyte.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.homogenisation.distance import Sampled
from fxhomog.homogenisation.effective import cached_properties, look_up
from fxhomog.homogenisation.film import Film
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.properties import EffectiveProperties
from fxhomog.homogenisation.sampled_image import affordable, sample_image
from fxhomog.inputs.image import read_phases, with_one_active_phase
from fxhomog.inputs.remarks import percent
from fxhomog.inputs.unit_cell import ACTIVE, UnitCell
from fxhomog.numerics.atomic import write_atomically
from fxhomog.numerics.parallel import from_root

CACHE_VERSION = 1  # raise it when the same unit cell gives another table or other warnings
# The rows, as shares of the film that closes the pores: dense where real films lie, and where log B plunges.
STAGES = np.array([0.01, 0.04, 0.1, 0.18, 0.28, 0.4, 0.52, 0.64, 0.75, 0.84, 0.91, 0.96, 0.99])
SMALLEST_STEP = 1e-4  # in `pores_left`; rows that are closer would give an interpolation's slopes only noise
MISMATCH = 0.15  # between the grid and the fresh unit cell; an image's own staircase explains about as much
NARROWEST = 6.0  # samples across a slit; with four, its area is 13% off by the time that 70% of it is filled
SHELTERED = 0.01  # the share of the connected pores that no film could reach, from which a warning is given
NEGLIGIBLE = 1e-9  # a tensor's eigenvalue over its largest, below which that direction is blocked


@dataclass(frozen=True)
class Clogging:
    """A row for each thickness of the film, from none to the one that leaves no path across.

    `pores_left` is the porosity over the fresh one, with sealed pores, and falls strictly from 1. `B` is in the unit
    cell's axes and starts from the fresh tensor; it is zero in the last row, and sooner along an axis that closes
    sooner. `area` is the film's face to the connected pores, over the fresh one. `thickness` is in metres.
    """

    pores_left: np.ndarray
    B: np.ndarray
    area: np.ndarray
    thickness: np.ndarray
    warnings: list[str]


def _sample(cell: UnitCell, source: str) -> tuple[Sampled | None, list[str]]:
    if not cell.is_image:
        from fxhomog.geometry.unit_cells import mesh_unit_cell
        from fxhomog.homogenisation.sampled_mesh import sample_mesh

        return sample_mesh(mesh_unit_cell(cell, source)), []
    phases, voxel, periodic = read_phases(cell, source)
    part, voxel, share = affordable(with_one_active_phase(cell, phases), voxel)
    if share == 1:
        return sample_image(part, voxel, periodic), []
    warning = (
        f"the image is large, so the film is grown on a mirrored block of {percent(share)} of it, which has its "
        "phases in about the same shares; the thicker the film, the less such a block stands for the whole"
    )
    return sample_image(part, voxel, periodic=False), [warning]


def _thicknesses(film: Film, connected: np.ndarray) -> list[float]:
    """Those of the rows. Each direction's closure is approached in the same stages."""
    thickness, filled = film.filling(connected)
    rows = [0.0]
    for closure in film.closures():
        stages = np.interp(STAGES * np.interp(closure, thickness, filled), filled, thickness)
        rows += [*stages[(stages > rows[-1]) & (stages < closure)].tolist(), closure]
    return rows


def _grow(film: Film, thicknesses: list[float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grid's own porosity, B and area at each thickness."""
    porosities = []
    tensors = []
    areas = []
    grown = np.zeros_like(film.porosity(0.0))
    is_growing = np.ones(grown.shape, dtype=bool)
    for thickness in thicknesses:
        grown[is_growing] = thickness
        network = film.network(thickness)
        porosities.append(film.porosity(grown).mean(dtype=float))
        tensors.append(network.tensor(film.contrast))
        areas.append(film.area(thickness, network.on_path))
        is_growing = network.on_path
    return np.array(porosities), np.array(tensors), np.array(areas)


def _power(tensor: np.ndarray, exponent: float) -> np.ndarray:
    """Of a symmetric tensor, in the directions that are not blocked."""
    values, vectors = np.linalg.eigh(tensor)
    is_open = values > NEGLIGIBLE * values.max()
    return vectors[:, is_open] * values[is_open] ** exponent @ vectors[:, is_open].T


def _scaled(tensors: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The tensors, under a congruence that makes the first `fresh`. So they stay symmetric and keep their order."""
    scale = _power(fresh, 0.5) @ _power(tensors[0], -0.5)
    is_open = (np.diagonal(tensors, axis1=1, axis2=2) > 0) & (np.diag(fresh) > 0)
    scaled = scale @ tensors @ scale.T * is_open[:, :, None] * is_open[:, None, :]
    scaled[0] = fresh
    return scaled


def _distinct(pores_left: np.ndarray) -> list[int]:
    """The first row, the last, and those between that differ enough from the next."""
    kept = [len(pores_left) - 1]
    for row in range(len(pores_left) - 2, 0, -1):
        if pores_left[kept[-1]] + SMALLEST_STEP < pores_left[row] < 1 - SMALLEST_STEP:
            kept.append(row)
    return [0, *reversed(kept)]


def _mismatches(fresh: EffectiveProperties, porosity: float, tensor: np.ndarray, area: float) -> list[str]:
    """A warning if the grid with no film is unlike the unit cell, since its ratios are then in doubt too."""
    pairs = {
        "porosity": (porosity, fresh.porosity),
        "connected reacting area": (area, fresh.bare_area_per_volume or 0.0),
    }
    pairs |= {f"B_{name}{name}": (tensor[axis, axis], fresh.B[axis, axis]) for axis, name in enumerate("xyz")}
    unlike = [
        f"its {name} is {found:.3g} and not {true:.3g}"
        for name, (found, true) in pairs.items()
        if abs(found - true) > MISMATCH * true
    ]
    if not unlike:
        return []
    cause = "thin pores or solids, or sealed pores, are the usual cause"
    return [f"the film's effect is uncertain, as its grid is unlike the fresh unit cell: {'; '.join(unlike)}; {cause}"]


def _too_narrow(sampled: Sampled, porosity: float, area: float) -> list[str]:
    """A warning if a slit with the pores' volume and reacting area would have few samples across it."""
    width = 2 * porosity / area / sampled.spacing[np.array(sampled.phases.shape) > 1].max()
    if width >= NARROWEST:
        return []
    return [f"the pores are only {width:.2g} samples wide on the film's grid, so a thick film's effect is uncertain"]


def _tabulate(cell: UnitCell, source: str, fresh: EffectiveProperties) -> Clogging:
    if not fresh.bare_area_per_volume:
        raise bad_input(source, "unit_cell", "no film can grow, as the active solid nowhere touches the electrolyte")
    if not fresh.B.any():
        raise bad_input(source, "unit_cell", "the pores cannot clog, as they do not connect even with no film")
    values = phase_values(cell, np.array([fresh.volume_fractions[name] for name in cell.phase_names]))
    if values["porosity"][ACTIVE]:
        raise bad_input(source, "phases.active.porosity", "a film cannot be grown on a microporous active solid")
    unresolved = bad_input(
        source,
        "unit_cell",
        "the grid that a film is grown on misses the pores that cross this unit cell, or their reacting surface; "
        "use a smaller unit cell, or crop the image",
    )
    sampled, warnings = _sample(cell, source)
    if sampled is None:
        raise unresolved
    film = Film(sampled, values["porosity"], values["B"])
    network = film.network(0.0)
    missed = fresh.B - network.directions @ fresh.B
    if np.abs(missed).max() > NEGLIGIBLE * fresh.B.max():
        raise unresolved
    if not film.area(0.0, network.on_path):
        raise bad_input(source, "unit_cell", "no film can grow, as the active solid touches only sealed pores")

    thickness = _thicknesses(film, network.on_path)
    porosity, tensors, area = _grow(film, thickness)
    warnings += _mismatches(fresh, porosity[0], tensors[0], area[0])
    warnings += _too_narrow(sampled, porosity[0], area[0])
    if (share := film.sheltered_share(network.on_path)) > SHELTERED:
        warnings.append(
            f"inert solids part {percent(share)} of the connected pores from all reacting surface; the film is "
            "taken to pass through those solids, so B falls too soon"
        )
    pores_left = porosity / porosity[0]
    rows = _distinct(pores_left)
    return Clogging(
        pores_left=pores_left[rows],
        B=_scaled(tensors, fresh.B)[rows],
        area=area[rows] / area[0],
        thickness=np.array(thickness)[rows],
        warnings=warnings,
    )


def _read(path: Path) -> Clogging | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        data = json.loads(path.read_text())
        columns = {name: np.array(data[name], dtype=float) for name in ("pores_left", "B", "area", "thickness")}
        return Clogging(**columns, warnings=data["warnings"])
    return None


def _cached(cell: UnitCell, source: str, fresh: EffectiveProperties) -> Clogging:
    beside, _ = look_up(cell)
    path = beside.with_suffix(f".clogging-{CACHE_VERSION}.json")
    table = _read(path)
    if table is None:
        table = _tabulate(cell, source, fresh)
        with suppress(OSError):  # a cache that cannot be written costs only time
            write_atomically(path, json.dumps(asdict(table), default=np.ndarray.tolist).encode())
    return table


def clogging_table(comm: MPI.Comm, cell: UnitCell, source: str) -> Clogging:
    """The unit cell under ever thicker films, solved only if none with the same content has been before.

    All ranks must call it. The first does the work, whose cost is bounded, and all get its table or its error.
    """
    fresh = cached_properties(comm, cell, source)
    return from_root(comm, lambda: _cached(cell, source, fresh))
