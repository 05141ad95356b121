"""Which of a case's thermal conditions applies to each surface."""

from dataclasses import dataclass

from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.job import Job
from fxhomog.inputs.quantities import nearest

SURFACE_KEYS = ("heat_transfer_coefficient", "surface_temperature", "heat_flux")


@dataclass(frozen=True)
class Entry:
    """One line of a table of conditions, with the surfaces that its name covers."""

    key: str
    name: str
    value: float
    surfaces: frozenset[str]

    @property
    def place(self) -> str:
        return f"thermal.{self.key}.{self.name}"

    @property
    def effect(self) -> tuple[str, float] | None:
        """None for the two ways to say that a surface is insulated."""
        return (self.key, self.value) if self.value else None


def _entries(job: Job, names: SurfaceNames) -> list[Entry]:
    members = names.groups | {name: [name] for name in (*names.outer, *names.inner) if not names.patches}
    entries: list[Entry] = []
    for key in SURFACE_KEYS:
        table = getattr(job.case.thermal, key)
        for name, value in table.items() if isinstance(table, dict) else ():
            entry = Entry(key, name, value, frozenset(members.get(name, ())))
            if name not in members:
                known = nearest(name, members) if members else "the mesh has no physical surfaces"
                raise job.error(entry.place, f"there is no such surface; {known}")
            if any(other.name == name for other in entries):
                raise job.error(entry.place, "this surface is given two conditions")
            if value and not entry.surfaces:
                job.warn(entry.place, "is ignored, because this geometry has none")
            entries.append(entry)
    return entries


def _winner(job: Job, names: SurfaceNames, claims: list[Entry]) -> Entry:
    """Of the entries that cover one surface, that of the smallest group."""
    claims = [entry for entry in claims if entry.name not in names.groups] or claims
    first, *rivals = (entry for entry in claims if not any(other.surfaces < entry.surfaces for other in claims))
    for rival in rivals:
        if rival.effect != first.effect:
            cause = f"shares faces with {first.name!r}, which has another condition, and neither is part of the other"
            raise job.error(rival.place, f"{cause}; give the shared faces a group and a condition of their own")
    return first


def conditions(job: Job, names: SurfaceNames) -> dict[str, tuple[str, float]]:
    """The key and the value that apply to each surface that is not insulated. A group yields to a smaller one."""
    found = {}
    if not isinstance(job.case.thermal.heat_transfer_coefficient, dict):
        found = dict.fromkeys(names.outer, ("heat_transfer_coefficient", job.heat_transfer_coefficient()))
    entries = _entries(job, names)
    for surface in sorted({surface for entry in entries for surface in entry.surfaces}):
        entry = _winner(job, names, [entry for entry in entries if surface in entry.surfaces])
        found[surface] = (entry.key, entry.value)
        if entry.value and surface in names.buried:
            cause = "also acts on faces inside the body, as a coolant there would"
            job.warn(entry.place, f"{cause}; leave them out of the physical surface if that is not meant")
    return found
