"""The resistance in series with a cell: the case's, or else the parameter set's."""

from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job


def conducts_along_foils(case: Case) -> bool:
    """Whether the model has the current in the collectors' plane."""
    if case.geometry.kind in ("pouch", "mesh") or case.terminals.current_density:
        return True
    return case.thermal.model == "battery" and case.battery is not None and case.battery.has_foils


def terminal_resistance(job: Job, area: float) -> float:
    """In Ω, for one cell with this electrode area.

    A set's own stands for its cell's foils and tabs, which a laboratory's cell lacks, and which some models solve.
    """
    case = job.case
    if "resistance" in case.terminals.model_fields_set or not case.poles.is_full_cell:
        return case.terminals.resistance
    resistance = job.parameters.specific_resistance / area
    if resistance and conducts_along_foils(case):
        cause = f"the parameter set's {resistance:.3g} Ω is left out, since it includes foils and this case has its own"
        job.warn("terminals.resistance", f"{cause}; give what the tabs and the joints add, or 0")
        return 0.0
    return resistance
