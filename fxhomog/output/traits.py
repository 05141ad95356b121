"""What kind of run a result is. Its pictures and its report follow from that."""

import numpy as np

from fxhomog.output.result import Result

CLOSED = 5e-3  # of a cycle's discharge: its charge may differ by this, for its efficiencies to mean something
TRICKLE = 1e-3  # of a run's largest current


def has_fields(result: Result) -> bool:
    return result.folder is not None and (result.folder / "cell.pvd").exists()


def is_full_cell(result: Result) -> bool:
    return not result.summary["input"].keys() & {"half_cell", "symmetric_cell"}


def module_cells(result: Result) -> int:
    """0 if it is no module."""
    return len(result.summary.get("design", {}).get("module", {}).get("cells", ()))


def has_margin(result: Result) -> bool:
    """Between two lithium foils, plating is what the cell is for."""
    return any(layer["populations"] for layer in result.summary["layers"].values())


def may_plate(result: Result) -> bool:
    """Whether the plating margin is worth a picture: in a charge, or where it comes near zero."""
    if not has_margin(result):
        return False
    current = result["current_A"]
    is_charged = is_full_cell(result) and (current < -TRICKLE * np.abs(current).max(initial=0)).any()
    return bool(is_charged or (result["plating_margin_V"] < 0.02).any())


def jumps(result: Result) -> np.ndarray:
    """The first row after each stretch of skipped cycles."""
    return np.flatnonzero((np.diff(result["step"]) > 1) & (np.diff(result["time_s"]) > 0)) + 1


def closed_cycles(result: Result, within: float = CLOSED) -> np.ndarray:
    """Whether each cycle has put back what it took out. An ageing cell's SOC may tell so where its charge does not."""
    cycles = result.cycles
    gap = np.abs(cycles["charge_Ah"] - cycles["discharge_Ah"])
    if capacity := result.summary.get("design", {}).get("module", result.summary.get("design", {})).get("capacity_Ah"):
        gap = np.fmin(gap, capacity * np.abs(cycles["end_soc"] - cycles["start_soc"]))
    return np.isfinite(cycles["energy_efficiency"]) & (gap <= within * cycles["discharge_Ah"])


def total(result: Result, flow: str) -> float:
    """Of `charge_Ah`, `discharge_Wh` and the like. Cycles that were skipped lie between their neighbours."""
    if cycles := result.cycles:
        numbers = cycles["cycle"]
        return float(np.interp(np.arange(numbers[0], numbers[-1] + 1), numbers, cycles[flow]).sum())
    # A run that is still going, or one of format 1, has only its rows.
    passed = np.diff(result["capacity_Ah"])
    if flow.endswith("Wh"):
        passed = passed * (result["voltage_V"][1:] + result["voltage_V"][:-1]) / 2
    return float((passed if flow.startswith("discharge") else -passed).clip(0).sum())
