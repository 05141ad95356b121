"""Read a BPX file."""

import copy
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.inputs import bpx_partial, quantities
from fxhomog.inputs.bpx_additions import ADDITIONS, Additions
from fxhomog.inputs.bpx_section import Section, positive
from fxhomog.inputs.bpx_validation import validate
from fxhomog.inputs.law import Law, make_law, mean_law
from fxhomog.inputs.parameters import SIDES, Branches, Electrolyte, Material, Parameters, Population
from fxhomog.inputs.text import parse_json, read_json, read_text
from fxhomog.numerics.memo import Memo

LAYERS = {
    "negative_collector": "Negative current collector",
    "negative": "Negative electrode",
    "separator": "Separator",
    "positive": "Positive electrode",
    "positive_collector": "Positive current collector",
}
THERMAL_CONDUCTIVITY = "Thermal conductivity [W.m-1.K-1]"
PAIRS = "Number of electrode pairs connected in parallel to make a cell"
DECAY = "OCP hysteresis decay constant"
HYSTERESIS_STATE = "Initial hysteresis state: "  # and the electrode
HINTS = {"Contact resistance [Ohm]": "; terminals.resistance in the case adds one"}  # for keys that are not read
# PyBaMM looks for these under User-defined. Here they follow from the stoichiometry limits.
END_VOLTAGES = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")
ABSENT_THICKNESS = 1e-4  # m, of the foil that stands where a partial file has no electrode

type ParameterSource = Path | Mapping[str, Any]

_recent = Memo[tuple[Parameters, list[str]]](4)


def _branches(section: Section, side: str, name: str, user: Section, start: Section) -> Branches | None:
    """The two branches stand beside the OCP, or in BPX 0.x under User-defined."""
    for home, pattern in ((section, "OCP ({}) [V]"), (user, LAYERS[side] + " {} OCP [V]")):
        keys = [pattern.format(way) for way in ("lithiation", "delithiation")]
        if all(home.data.get(key) is not None for key in keys):
            break
    else:
        return None
    decay = section.optional(DECAY, lambda value: value and positive(value))
    key = HYSTERESIS_STATE + LAYERS[side]
    holder, key = (start[key], name) if isinstance(start.data.get(key), dict) else (start, key)
    return Branches(home.law(keys[0]), home.law(keys[1]), decay, holder.optional(key, _hysteresis_state) or 0.0)


def _hysteresis_state(value: float) -> float:
    if abs(value) > 1:
        raise ValueError(f"must lie between -1, on the lithiation branch, and 1; it is {value:g}")
    return value


def _ocp(more: Additions, side: str, user: Section) -> Law:
    """Files with hysteresis may put 0 for the OCP. It is then the mean of the branches."""
    section = more.standard
    ocp = more.law("ocp")
    if ocp.used or ocp(0) != 0:
        return ocp
    for home, pattern in ((section, "OCP ({}) [V]"), (user, LAYERS[side] + " {} OCP [V]")):
        keys = [pattern.format(way) for way in ("lithiation", "delithiation")]
        if branches := [home.law(key) for key in keys if home.data.get(key) is not None]:
            names = " and ".join(branch.origin[1] for branch in branches)
            if len(branches) == 1:
                more.notes.append(f"{section.file}: hysteresis is not modelled with one branch; the OCP is {names}")
            return replace(mean_law(branches), origin=(section.file, f"the mean of {names}"))
    return ocp


def _lost_material(state: Section, side: str, name: str) -> float:
    """BPX gives a blend one loss for each of its materials."""
    aged, key = state["Degradation"], f"LAM: {LAYERS[side]}"
    if isinstance(aged.data.get(key), dict):
        return aged[key].number(name, quantities.loss)
    return aged.optional(key, quantities.loss) or 0.0


def _population(name: str, more: Additions, ocp: Law, side: str, lost: float) -> Population:
    section = more.standard
    start = more.number("initial_stoichiometry", quantities.open_fraction)
    low, high = (section.number(f"{end} stoichiometry", quantities.fraction) for end in ("Minimum", "Maximum"))
    if low >= high:
        raise section.error("Minimum stoichiometry", "must be below the maximum")
    return Population(
        name=name,
        radius=section.number("Particle radius [m]", quantities.micro_length),
        surface_area=section.number("Surface area per unit volume [m-1]"),
        maximum_concentration=section.number("Maximum concentration [mol.m-3]", quantities.solid_concentration),
        empty=low if side == "negative" else high,
        full=high if side == "negative" else low,
        diffusivity=more.law("diffusivity"),
        ocp=ocp,
        entropic_change=more.law("entropic_change", default=0.0),
        reaction_rate_constant=more.law("reaction_rate_constant"),
        exchange_current_density=more.own_law("exchange_current_density"),
        lost=lost,
        start=start or np.nan,
    )


def _layer(name: str, main: Section, state: Section, conductivity: float, more: Additions) -> Material:
    """A layer. Thermal properties and collectors are not in the standard, and may stand under User-defined."""
    title, user = LAYERS[name], main["User-defined"]
    own = user.optional(f"{title} thermal conductivity [W.m-1.K-1]")
    layer = Material(
        name=name,
        side="" if name == "separator" else name.removesuffix("_collector"),
        K=np.eye(3) * (own or (0.0 if "collector" in name else conductivity)),
        heat_capacity=user.optional(f"{title} volumetric heat capacity [J.K-1.m-3]") or 0.0,
    )
    if "collector" in name:
        thickness = user.optional(f"{title} thickness [m]", quantities.micro_length) or 0.0
        return replace(layer, thickness=thickness, S=np.eye(3) * (user.optional(f"{title} conductivity [S.m-1]") or 0))
    section = main[title]
    layer = replace(
        layer,
        thickness=section.number("Thickness [m]", quantities.micro_length),
        porosity=make_law(section.number("Porosity", lambda v: positive(quantities.fraction(v))), "x", "y", "z"),
        B=np.eye(3) * section.number("Transport efficiency", lambda v: positive(quantities.fraction(v))),
    )
    if name == "separator":
        return layer
    kinds = {key: more.material(key) for key in section["Particle"].data} or {name: more}
    populations = tuple(
        replace(
            _population(key, kind, _ocp(kind, name, user), name, _lost_material(state, name, key)),
            hysteresis=_branches(kind.standard, name, key, user, state["Initial conditions"]),
        )
        for key, kind in kinds.items()
    )
    return replace(layer, S=np.eye(3) * section.number("Conductivity [S.m-1]"), populations=populations)


def bpx_content(source: ParameterSource) -> dict[str, Any]:
    """The JSON of a file, or a copy of the dictionary that stands for one."""
    return read_json(source) if isinstance(source, Path) else copy.deepcopy(dict(source))


def read_bpx(source: ParameterSource, needed: tuple[str, ...] | None = None) -> tuple[Parameters, list[str]]:
    """The parameters in a BPX 0.x or 1.x file, and warnings that name what is not modelled.

    With `needed`, the file may be a partial one that has only those electrodes.
    """
    if isinstance(source, Path):
        text = read_text(source)
        found = _recent.get((source, text, needed), lambda: _read(str(source), parse_json(source, text), needed))
    else:
        found = _recent.get(_key(source, needed), lambda: _read("parameters", bpx_content(source), needed))
    parameters, notes = found
    return replace(parameters, layers=dict(parameters.layers)), list(notes)


def _key(content: Mapping[str, Any], needed: tuple[str, ...] | None) -> tuple | None:
    try:
        return json.dumps(content), needed
    except (TypeError, ValueError, RecursionError):
        return None


def _read(file: str, data: dict[str, Any], needed: tuple[str, ...] | None) -> tuple[Parameters, list[str]]:
    absent = bpx_partial.absent_sections(file, data, needed)
    validate(file, data, is_partial=bool(absent))
    data = bpx_partial.completed(data, absent) if absent else data
    root = Section(file, {key: data.get(key) for key in ("Parameterisation", "State")})
    main, state = root["Parameterisation"], root["State"]
    cell, liquid, user = main["Cell"], main["Electrolyte"], main["User-defined"]
    user.read |= dict.fromkeys(("description", *END_VOLTAGES))
    start, surroundings = state["Initial conditions"], state["Thermal environment"]

    def temperature(key: str, *sections: Section) -> float | None:
        return next(filter(None, [section.optional(key, quantities.temperature) for section in sections]), None)

    key = "Initial electrolyte concentration [mol.m-3]"
    concentration = start.optional(key, quantities.salt_concentration)
    concentration = concentration or liquid.optional("Initial concentration [mol.m-3]", quantities.salt_concentration)
    plus = liquid.number("Cation transference number", lambda v: v if -1 < v <= 0 else quantities.fraction(v))
    notes = bpx_partial.notes_on(file, absent)
    additions = Additions(main, user[ADDITIONS], notes)
    notes += additions.remarks("remarks")
    of_salt = additions.part("electrolyte", liquid)
    of_start = additions.part("initial", start)
    of_layers = {name: additions.part(name, main[title]) for name, title in LAYERS.items()}
    electrolyte = Electrolyte(
        concentration=concentration or 1000.0,
        diffusivity=of_salt.law("diffusivity"),
        conductivity=of_salt.law("conductivity"),
        transference_number=of_salt.own_law("transference_number") or make_law(plus, "x", "T"),
        thermodynamic_factor=of_salt.own_law("thermodynamic_factor") or make_law(1.0, "x", "T"),
        chi=make_law(2 * (1 - plus), "x", "T"),
    )
    conductivity = cell.optional(THERMAL_CONDUCTIVITY) or user.optional(THERMAL_CONDUCTIVITY) or 0.0
    soc = start.optional("Initial state-of-charge", quantities.fraction)
    soc = of_start.number("soc", float) or soc
    pairs = cell.number(PAIRS)
    area = cell.number("Electrode area [m2]") * pairs
    resistance = additions.part("terminals", cell).number("resistance", lambda v: v and positive(v))
    layers = {name: _layer(name, main, state, conductivity, of_layers[name]) for name in LAYERS}
    layers |= {name: Material(name, name, ABSENT_THICKNESS) for name in SIDES if LAYERS[name] in absent}
    for tensor in (tensor for layer in layers.values() for tensor in (layer.B, layer.S, layer.K)):
        tensor.flags.writeable = False  # later runs share it
    parameters = Parameters(
        title=str(data["Header"].get("Title") or Path(file).name),
        area=area,
        pairs=pairs,
        capacity=cell.number("Nominal cell capacity [A.h]"),
        lower_cutoff=cell.number("Lower voltage cut-off [V]", float),
        upper_cutoff=cell.number("Upper voltage cut-off [V]"),
        reference_temperature=temperature("Reference temperature [K]", cell) or 298.15,
        volume=cell.optional("Volume [m3]"),
        surface_area=cell.optional("External surface area [m2]"),
        density=cell.optional("Density [kg.m-3]", quantities.density),
        specific_heat_capacity=cell.optional("Specific heat capacity [J.K-1.kg-1]", quantities.specific_heat),
        lost_lithium=state["Degradation"].optional("LLI", quantities.loss) or 0.0,
        soc=1.0 if soc is None else soc,
        initial_temperature=temperature("Initial temperature [K]", start, cell),
        ambient_temperature=temperature("Ambient temperature [K]", surroundings, cell),
        heat_transfer_coefficient=surroundings.optional(
            "Heat transfer coefficient [W.m-2.K-1]", lambda v: v and positive(v)
        ),
        electrolyte=electrolyte,
        layers=layers,
        layer_keys={name: more.layer_keys(name) for name, more in of_layers.items()},
        is_isothermal_at_ambient=bool(of_start.number("isothermal_at_ambient", float)),
        polynomials=additions.polynomials(),
        specific_resistance=(resistance or 0.0) * area,
        remarks_on_heat=additions.remarks("remarks_on_heat"),
        has_capacity="Cell" not in absent,
        is_version_0=str(data["Header"].get("BPX")).startswith("0"),
    )
    if parameters.lower_cutoff >= parameters.upper_cutoff:
        raise cell.error("Lower voltage cut-off [V]", "must be below the upper one")
    for key in root.unread():
        notes.append(f"{file}: {key} is not modelled, and is ignored{HINTS.get(key.rpartition(' > ')[2], '')}")
    return parameters, notes
