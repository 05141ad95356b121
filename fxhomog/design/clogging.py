"""For each layer with a microstructure in which a film grows: what that does to its transport and its surface."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from fxhomog.design.description import Design
from fxhomog.design.materials import tables_by_name
from fxhomog.design.microstructure import rotation
from fxhomog.errors import InputError
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.physics.clogging import Tabulated

if TYPE_CHECKING:
    from fxhomog.homogenisation.clogging import Clogging

OWN_RULES = {"bruggeman", "tortuosity"}  # a key beside a microstructure wins


def with_clogging(design: Design, tabulate: Callable[[UnitCell], "Clogging"]) -> Design:
    """The design with a table in each such layer. The whole tensor B falls as its part along x does."""
    job = design.job
    tables = tables_by_name(job, design.layers)
    layers = []
    for material in design.layers:
        keys = tables[material.name]
        fills = any(population.ageing.keys() & {"sei", "plating"} for population in material.populations)
        needs_table = fills and "microstructure" in keys and not keys.keys() & OWN_RULES
        key = f"{material.name}.microstructure"
        if needs_table and isinstance(keys["microstructure"], Stored):
            job.warn(key, "is stored, so no film can be grown on it, and B falls by Bruggeman's rule")
        elif needs_table:
            try:
                table = tabulate(keys["microstructure"])
            except InputError as error:
                raise job.error(key, f"{error}; or give {material.name}.bruggeman, for Bruggeman's rule") from None
            for cause in table.warnings:
                job.warn(key, cause)
            along_x = rotation(keys.get("orientation"))[0]
            transport = along_x @ table.B @ along_x
            if transport[0] > 0:
                material = replace(material, clogging=Tabulated(table.pores_left, transport / transport[0], table.area))
        layers.append(material)
    return replace(design, layers=layers)
