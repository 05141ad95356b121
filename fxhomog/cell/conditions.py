"""Which of a case's thermal conditions applies to each surface."""

from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.job import Job
from fxhomog.inputs.quantities import nearest


def conditions(job: Job, names: SurfaceNames) -> dict[str, tuple[str, float]]:
    """The key and the value that apply to each surface that is not insulated. A group yields to its members."""
    thermal, found = job.case.thermal, {}
    members = names.groups | {name: [name] for name in (*names.outer, *names.inner)}
    if not isinstance(thermal.heat_transfer_coefficient, dict):
        found = dict.fromkeys(names.outer, ("heat_transfer_coefficient", job.heat_transfer_coefficient()))
    tables = {key: getattr(thermal, key) for key in ("heat_transfer_coefficient", "surface_temperature", "heat_flux")}
    given = [(name, key, table[name]) for key, table in tables.items() if isinstance(table, dict) for name in table]
    for name, key, value in sorted(given, key=lambda item: item[0] not in names.groups):
        if name not in members:
            raise job.error(f"thermal.{key}.{name}", f"there is no such surface; {nearest(name, members)}")
        if sum(other == name for other, _, _ in given) > 1:
            raise job.error(f"thermal.{key}.{name}", "this surface is given two conditions")
        if value and not members[name]:
            job.warn(f"thermal.{key}.{name}", "is ignored, because this geometry has none")
        found |= dict.fromkeys(members[name], (key, value))
    return found
