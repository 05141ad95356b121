"""Which of a case's thermal conditions applies to each surface, and to each patch of one."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.surface_parts import Part
from fxhomog.inputs.job import Job
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.thermal import Pad

CONVECTION = "heat_transfer_coefficient"
SURFACE_KEYS = (CONVECTION, "surface_temperature", "heat_flux")

type Line = tuple[str, str, Any]  # a key of `[thermal]`, a surface's name, and its value


@dataclass(frozen=True)
class Entry:
    """One line of a table of conditions, with the parts that its name covers."""

    key: str
    name: str
    value: Any
    parts: frozenset[Part]

    @property
    def place(self) -> str:
        return f"thermal.{self.key}.{'surface' if self.key.startswith('coolant') else self.name}"

    @property
    def effect(self) -> tuple[str, Any] | None:
        """None for the two ways to say that a surface is insulated."""
        return (self.key, self.value) if self.value else None


@dataclass(frozen=True)
class Exposure:
    """What a part of a surface meets: the `value` of a `key` of `[thermal]`, behind a `resistance` in m² K/W."""

    key: str
    value: Any
    emissivity: float
    resistance: float


def one_coefficient(job: Job) -> float:
    """The heat transfer coefficient for all surfaces. Its lack is warned of, unless something else cools."""
    thermal = job.case.thermal
    is_lacking = thermal.heat_transfer_coefficient is None and job.parameters.heat_transfer_coefficient is None
    return 0.0 if is_lacking and (thermal.coolant or thermal.emissivity) else job.heat_transfer_coefficient()


def members(names: SurfaceNames) -> dict[str, list[str]]:
    """The surfaces that each of a geometry's names stands for."""
    return names.groups | {name: [name] for name in (*names.outer, *names.inner) if not names.patches}


def _no_such_surface(job: Job, place: str, name: str, known: Collection[str]) -> Exception:
    advice = nearest(name, known) if known else "the mesh has no physical surfaces"
    return job.error(place, f"there is no such surface; {advice}")


def _check_patches(job: Job, names: SurfaceNames) -> None:
    known = members(names)
    for name, patch in job.case.thermal.patches.items():
        if job.case.thermal.model == "cell" and job.case.geometry.kind == "through-cell":
            raise job.error("thermal.patches", "a through-cell geometry has no extent in y and z to take a patch of")
        if name in known:
            raise job.error(f"thermal.patches.{name}", "is the name of a surface already; choose another")
        if patch.surface not in known:
            raise _no_such_surface(job, f"thermal.patches.{name}.surface", patch.surface, known)


def covered(job: Job, names: SurfaceNames, parts: Iterable[Part], name: str, place: str) -> frozenset[Part]:
    """The parts of the surface, the group or the patch that the key at `place` names."""
    known, patches = members(names), job.case.thermal.patches
    if name in patches:
        return frozenset(part for part in parts if name in part.patches)
    if name not in known:
        raise _no_such_surface(job, place, name, [*known, *patches])
    return frozenset(part for part in parts if part.surface in known[name])


def _lines(job: Job, *keys: str) -> Iterator[Line]:
    for key in keys:
        if isinstance(table := getattr(job.case.thermal, key), dict):
            yield from ((key, name, value) for name, value in table.items())


def _entries(job: Job, names: SurfaceNames, parts: Sequence[Part], lines: Iterable[Line]) -> list[Entry]:
    entries: list[Entry] = []
    for key, name, value in lines:
        place = Entry(key, name, value, frozenset()).place
        entry = Entry(key, name, value, covered(job, names, parts, name, place))
        if any(other.name == name for other in entries):
            raise job.error(place, "this surface is given two conditions")
        if value and not entry.parts and name not in job.case.thermal.patches:
            job.warn(place, "is ignored, because this geometry has none")
        entries.append(entry)
    return entries


def _winner(job: Job, names: SurfaceNames, claims: list[Entry]) -> Entry:
    """Of the entries that cover one part, that of the smallest patch, or else of the smallest group."""
    of_patches = [entry for entry in claims if entry.name in job.case.thermal.patches]
    claims = of_patches or [entry for entry in claims if entry.name not in names.groups] or claims
    first, *rivals = (entry for entry in claims if not any(other.parts < entry.parts for other in claims))
    for rival in rivals:
        if rival.effect != first.effect:
            cause = f"shares faces with {first.name!r}, which has another condition, and neither is part of the other"
            cure = f"give the shared faces a {'patch' if of_patches else 'group'} and a condition of their own"
            raise job.error(rival.place, f"{cause}; {cure}")
    return first


def _winners(job: Job, names: SurfaceNames, parts: Sequence[Part], lines: Iterable[Line]) -> dict[Part, Entry]:
    entries = _entries(job, names, parts, lines)
    claims = {part: [entry for entry in entries if part in entry.parts] for part in parts}
    return {part: _winner(job, names, rivals) for part, rivals in claims.items() if rivals}


def _main_conditions(job: Job, names: SurfaceNames, parts: Sequence[Part]) -> dict[Part, tuple[str, Any]]:
    thermal = job.case.thermal
    found = {}
    if not isinstance(thermal.heat_transfer_coefficient, dict):
        condition = (CONVECTION, one_coefficient(job))
        found = {part: condition for part in parts if part.surface in names.outer}
    plates = [(key, coolant.surface, coolant) for key, coolant in thermal.coolants.items() if coolant.surface]
    for part, entry in _winners(job, names, parts, [*_lines(job, *SURFACE_KEYS), *plates]).items():
        found[part] = (entry.key, entry.value)
        if entry.value and part.surface in names.buried and entry.key in SURFACE_KEYS:
            cause = "also acts on faces inside the body, as a coolant there would"
            job.warn(entry.place, f"{cause}; leave them out of the physical surface if that is not meant")
    return found


def _warn_of_idle(job: Job, winners: dict[Part, Entry], acts: Collection[Part], reason: str) -> None:
    acting = {entry.place for part, entry in winners.items() if part in acts}
    for entry in winners.values():
        if entry.value and entry.place not in acting:
            job.warn(entry.place, f"is ignored, because {reason}")


def whole_parts(names: SurfaceNames) -> list[Part]:
    """Each surface in one piece."""
    grouped = [surface for group in names.groups.values() for surface in group]
    return [Part(surface) for surface in dict.fromkeys([*names.outer, *names.inner, *grouped])]


def exposures(job: Job, names: SurfaceNames, parts: Sequence[Part]) -> dict[Part, Exposure]:
    """What each part meets. Only those that are open to the ambient radiate."""
    thermal = job.case.thermal
    main = _main_conditions(job, names, parts)
    emissivities = _winners(job, names, parts, _lines(job, "emissivity"))
    contacts = _winners(job, names, parts, _lines(job, "contact_resistance"))
    for_all = thermal.one_emissivity
    found = {}
    for part in parts:
        key, value = main.get(part, (CONVECTION, 0.0))
        emissivity = emissivities[part].value if part in emissivities else for_all * (part.surface in names.outer)
        contact = contacts[part].value if part in contacts else 0.0
        resistance = contact.resistance if isinstance(contact, Pad) else contact
        found[part] = Exposure(key, value, emissivity * (key == CONVECTION), resistance)
    radiating = {part for part, one in found.items() if one.emissivity}
    conducting = {part for part, one in found.items() if one.value and one.key != "heat_flux"}
    closed = "a surface with a temperature, a heat flux or a coolant does not radiate"
    _warn_of_idle(job, emissivities, radiating, closed)
    if for_all and not radiating:
        job.warn("thermal.emissivity", f"is ignored, because {closed}")
    _warn_of_idle(job, contacts, conducting | radiating, "that surface is insulated, or has a given heat flux")
    return found


def conditions(job: Job, names: SurfaceNames) -> dict[str, tuple[str, Any]]:
    """The key and the value for each surface that is not insulated, outside its patches. All names are checked."""
    thermal, parts = job.case.thermal, whole_parts(names)
    _check_patches(job, names)
    for name, probe in thermal.probe_tables.items():
        if isinstance(probe.at, str):
            covered(job, names, parts, probe.at, f"thermal.probes.{name}")
    if not thermal.patches:  # which only a mesh can place
        exposures(job, names, parts)
    return {part.surface: condition for part, condition in _main_conditions(job, names, parts).items()}
