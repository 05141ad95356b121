"""The effective properties of a unit cell that differs from a solved one by a little, smooth in that difference.

To solve it anew would not do: a new mesh, or the solver's tolerance, would swamp the difference.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np
from pydantic import ValidationError

from fxhomog.errors import InputError
from fxhomog.geometry.motion import NoDerivative, Surfaces, check_packing
from fxhomog.homogenisation.effective import Homogenised, homogenise_cell, look_up
from fxhomog.homogenisation.morphology import measured
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.properties import EffectiveProperties, Studies, from_dict
from fxhomog.inputs.schema import Table, fingerprint
from fxhomog.inputs.unit_cell import Image, UnitCell
from fxhomog.numerics.atomic import write_atomically
from fxhomog.numerics.parallel import from_root

CACHE_VERSION = 1  # raise it when the same change of a unit cell gives other differences
NARROW = 0.01  # of the number: the step between images that have the same voxels
WIDE = 0.04  # and between those whose voxels change
SLIGHT = 0.1  # of a property over the number; a smaller derivative's error is measured against this
AREAS = ("surface_area_per_volume", "active_area_per_volume", "bare_area_per_volume")
FOLLOWED = (*AREAS, "size", "porosity", "volume_fractions", "materials", "volumetric_heat_capacity", "B", "S", "K")
NO_PART_OF_THE_SHAPE = ("conductivity", "thermal_conductivity", "volumetric_heat_capacity")

type Path = tuple[str | int, ...]
type Numbers = dict[Path, float]


def _numbers(value: Any, path: Path = ()) -> Iterator[tuple[Path, float]]:
    """Those in nested tables and lists, but for an image's voxels."""
    if isinstance(value, Table | dict):
        for key, item in dict(value).items():
            yield from _numbers(item, (*path, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _numbers(item, (*path, index))
    elif isinstance(value, float):
        yield path, value


def _with_numbers(value: Any, numbers: Numbers, path: Path = ()) -> Any:
    """A copy with these in the place of its own. Nothing is validated."""
    if isinstance(value, Table):
        parts = {key: _with_numbers(item, numbers, (*path, key)) for key, item in dict(value).items()}
        return value.model_copy(update={key: parts[key] for key in value.model_fields_set})
    if isinstance(value, dict):
        return {key: _with_numbers(item, numbers, (*path, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_with_numbers(item, numbers, (*path, index)) for index, item in enumerate(value))
    return numbers.get(path, value)


def _followed(properties: EffectiveProperties) -> Numbers:
    """What a layer takes from them."""

    def is_followed(path: Path) -> bool:
        return is_followed(path[2:]) if path[0] == "profile" else path[0] in FOLLOWED or "percentiles" in path

    return {path: value for path, value in _numbers(properties.to_dict()) if is_followed(path)}


@dataclass(frozen=True)
class Change:
    """From one unit cell to another, in which a number differs, or all three of a size do in proportion."""

    start: UnitCell
    end: UnitCell

    @property
    def numbers(self) -> dict[Path, tuple[float, float]]:
        """Those that differ, before and after."""
        start, end = dict(_numbers(self.start)), dict(_numbers(self.end))
        return {path: (value, end[path]) for path, value in start.items() if end.get(path, value) != value}

    @property
    def relative(self) -> float:
        """Over the number."""
        before, after = next(iter(self.numbers.values()))
        return after / before - 1

    @property
    def is_of_a_phase(self) -> bool:
        return all(path[0] == "phases" for path in self.numbers)

    @property
    def only_scales(self) -> bool:
        """Whether it is the same shape at another size."""
        shape = self.start.unit_cell
        changed = [path[1] for path in self.numbers if path[0] == "unit_cell"]
        if shape.kind in ("spheres", "packing", "laminate", "gyroid"):
            return changed == ["size"] and not getattr(shape, "radius", None) and not getattr(shape, "binder", None)
        return changed in (["scale"], ["voxel_size"] * 3)

    @property
    def keeps_the_shape(self) -> bool:
        """Whether its particles' shape, their reacting surface and the ways through its pores all stay."""
        return self.only_scales or all(path[-1] in NO_PART_OF_THE_SHAPE for path in self.numbers)

    def times(self, factor: float) -> UnitCell:
        """The unit cell after this multiple of the change."""
        return _with_numbers(self.start, {path: a + factor * (b - a) for path, (a, b) in self.numbers.items()})


def _scaled(numbers: Numbers, factor: float) -> Numbers:
    """The differences that another size makes."""

    def power(path: Path) -> int:
        return -1 if path[-1] in AREAS else int("size" in path[-2:-1] or "percentiles" in path)

    return {path: value * (factor ** power(path) - 1) for path, value in numbers.items()}


def _frozen(cell: UnitCell, solved: Homogenised, mesh: Any) -> Numbers:
    """On a `MovedMesh`."""
    shape = measured(cell, mesh)
    values = phase_values(cell, shape.fractions)
    found = vars(shape) | {name: mesh.energy(solution, values[name]) for name, solution in solved.solutions.items()}
    if "heat_capacity" in values:
        found["volumetric_heat_capacity"] = float(shape.fractions @ values["heat_capacity"])
    return _followed(replace(solved.properties, **found))


def _on_mesh(comm: MPI.Comm, change: Change, solved: Homogenised) -> Numbers:
    from fxhomog.homogenisation.moved_mesh import MovedMesh

    if change.is_of_a_phase:
        moved = MovedMesh(solved.problem, np.ones(3))
    else:
        start: Any = change.start.unit_cell
        end: Any = change.end.unit_cell
        motion = from_root(comm, lambda: Surfaces(start, solved.problem.whole).motion(end))
        moved = MovedMesh(solved.problem, np.ones(3) * end.size / start.size, motion)
    before, after = _followed(solved.properties), _frozen(change.end, solved, moved)
    return {path: after[path] - value for path, value in before.items()}


def _solved_after(comm: MPI.Comm, change: Change, step: float, studies: Studies) -> Numbers:
    """An image's, with its number larger by this share."""
    cell = change.times(step / change.relative)
    cause = f"its derivative needs the image with {abs(step):.0%} {'more' if step > 0 else 'less'} of it"
    try:
        shape = cell.unit_cell
        if not isinstance(shape, Image):
            type(shape).model_validate(shape.model_dump(exclude_unset=True))
        return _followed(homogenise_cell(comm, cell, "", studies).properties)
    except ValidationError:
        raise NoDerivative(f"{cause}, which is not allowed") from None
    except InputError as error:
        raise NoDerivative(f"{cause}, which fails ({error})") from None


def _is_judged(path: Path) -> bool:
    """Off a tensor's diagonal, and in a single percentile, there is much noise and little effect."""
    is_off_diagonal = len(path) > 2 and path[-3] in ("B", "S", "K") and path[-1] != path[-2]
    return not is_off_diagonal and ("percentiles" not in path or path[-1] == 50)


def _on_images(comm: MPI.Comm, change: Change, own: Numbers, studies: Studies) -> tuple[Numbers, float]:
    """From a parabola through images that differ by a few per cent, with the error that their scatter suggests."""
    has_same_voxels = change.is_of_a_phase or all(path[1] == "voxel_size" for path in change.numbers)
    is_smooth = change.is_of_a_phase or (has_same_voxels and not getattr(change.start.unit_cell, "binder", None))
    steps = NARROW * np.array([0, -1, 1]) if is_smooth else WIDE * np.array([0, -1, 1, -2, 2])
    found = [own, *(_solved_after(comm, change, step, studies) for step in steps[1:].tolist())]
    if any(one.keys() != own.keys() for one in found):
        raise NoDerivative("a change of a few per cent adds or removes a part of the image")
    values = np.array([[one[path] for path in own] for one in found])
    if change.start.unit_cell.kind == "gyroid" and not change.is_of_a_phase:  # whole voxels miss the wanted fraction
        fractions = np.array([one["volume_fractions", "active"] for one in found])
        steps = (fractions - fractions[0]) / change.start.unit_cell.solid_fraction
    if len(np.unique(steps)) < min(len(steps), 4):
        raise NoDerivative("the voxels are too coarse to show a change of a few per cent; raise the resolution")
    powers = np.vander(steps, 3, increasing=True)
    fit = np.linalg.pinv(powers)
    coefficients = fit @ (values - values[0])
    slopes = coefficients[1]
    misses = values - values[0] - powers @ coefficients
    errors = np.linalg.norm(fit[1]) * np.linalg.norm(misses, axis=0) / np.sqrt(max(len(steps) - 3, 1))
    sizes = np.maximum(np.abs(slopes), SLIGHT * np.abs(values[0]))
    is_judged = np.array([_is_judged(path) for path in own]) & (sizes > 0)
    error = float((errors[is_judged] / sizes[is_judged]).max())
    return dict(zip(own, (change.relative * slopes).tolist(), strict=True)), error


def _differences(
    comm: MPI.Comm, change: Change, own: Numbers, studies: Studies, solved: Callable[[], Homogenised]
) -> tuple[Numbers, float]:
    is_from_zero = not all(before for before, _ in change.numbers.values())
    if is_from_zero and (change.is_of_a_phase or change.start.is_image):
        raise NoDerivative("it is 0, and any other value makes another kind of microstructure")
    if change.only_scales:
        return _scaled(own, 1 + change.relative), 0.0
    if change.start.is_image:
        return _on_images(comm, change, own, studies)
    shapes: list[Any] = [cell.unit_cell for cell in (change.start, change.times(0.5), change.end)]
    from_root(comm, lambda: check_packing(*shapes))
    return _on_mesh(comm, change, solved()), 0.0


def nearby_properties(
    comm: MPI.Comm, change: Change, properties: EffectiveProperties, studies: Studies, solved: Callable[[], Homogenised]
) -> tuple[EffectiveProperties, float]:
    """Those after the change, from those before it, and the relative error that an image's noise gives the difference.

    `solved` gives a meshed unit cell's problems with their correctors, if the cache lacks the differences. They are
    kept apart from the properties, where no plain run looks. Raises NoDerivative. Collective.
    """
    own = _followed(properties)

    def read() -> tuple[Any, tuple[Numbers, float] | None]:
        beside, _ = look_up(change.start, studies)
        name = fingerprint([CACHE_VERSION, beside.stem, repr(change.numbers)])
        path = beside.parent.with_name("derivatives") / f"{name}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            data = json.loads(path.read_text())
            return path, (dict(zip(own, map(float, data["differences"]), strict=True)), float(data["error"]))
        return path, None

    path, found = from_root(comm, read)
    differences, error = found or _differences(comm, change, own, studies, solved)
    if not found and comm.rank == 0:
        content = {"differences": [differences[key] for key in own], "error": error}
        with suppress(OSError):  # a cache that cannot be written costs only time
            write_atomically(path, json.dumps(content).encode())
    changed = {key: value + differences[key] for key, value in own.items()}
    return from_dict(_with_numbers(properties.to_dict(), changed)), error
