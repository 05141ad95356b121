"""A BPX file that lacks sections, which is enough for a half cell or a symmetric one."""

from typing import Any

from fxhomog.errors import bad_input
from fxhomog.inputs.parameter_source import BUILT_IN
from fxhomog.inputs.text import read_json

ELECTRODES = {"negative": "Negative electrode", "positive": "Positive electrode"}
STAND_INS = {
    "Electrolyte": "the LG M50's is used where the case's [electrolyte] has no key",
    "Separator": "the LG M50's, 12 µm thick, is used where the case's [separator] has no key",
    "Cell": "the area is 1 cm² and 1C the electrode's own capacity, where the case's [design] has no key",
}
SQUARE_CENTIMETRE = {
    "Electrode area [m2]": 1e-4,
    "Number of electrode pairs connected in parallel to make a cell": 1.0,
    "Nominal cell capacity [A.h]": 3e-3,
    "Lower voltage cut-off [V]": 0.0,
    "Upper voltage cut-off [V]": 5.0,
}


def absent_sections(file: str, data: dict[str, Any], needed: tuple[str, ...] | None) -> list[str]:
    """Those that may be done without. `needed` are the electrodes of a laboratory's cell, or None for a full cell."""
    header, main = data.get("Header"), data.get("Parameterisation")
    if not (isinstance(header, dict) and isinstance(main, dict)) or header.get("Model") == "SPM":
        return []
    lacking = [side for side, title in ELECTRODES.items() if main.get(title) is None]
    if needed is None:
        if len(lacking) == 1:
            [other] = ELECTRODES.keys() - set(lacking)
            advice = f'a case with half_cell.working = "{other}" needs only that one'
            raise bad_input(file, ELECTRODES[lacking[0]], f"is missing; {advice}")
        return []
    for side in (side for side in needed if side in lacking):
        raise bad_input(file, ELECTRODES[side], "is missing, and it is the one that the case asks for")
    return [title for title in (*ELECTRODES.values(), *STAND_INS) if main.get(title) is None]


def completed(data: dict[str, Any], absent: list[str]) -> dict[str, Any]:
    """With a stand-in for each absent section."""
    known = read_json(BUILT_IN["lg-m50"])["Parameterisation"] | {"Cell": SQUARE_CENTIMETRE}
    return data | {"Parameterisation": data["Parameterisation"] | {title: known[title] for title in absent}}


def notes_on(file: str, absent: list[str]) -> list[str]:
    """A warning for each stand-in that the results rest on."""
    return [str(bad_input(file, title, f"is missing, so {STAND_INS[title]}")) for title in absent if title in STAND_INS]
