"""Read a BPX file. The `bpx` package checks its structure, but never sees an expression: it would run it."""

import copy
import hashlib
import importlib.util
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs import quantities
from fxhomog.inputs.law import Law, make_law, mean_law
from fxhomog.inputs.parameters import Electrolyte, Material, Parameters, Population
from fxhomog.inputs.text import read_json
from fxhomog.numerics.cache import cache_folder

LAYERS = {
    "negative_collector": "Negative current collector",
    "negative": "Negative electrode",
    "separator": "Separator",
    "positive": "Positive electrode",
    "positive_collector": "Positive current collector",
}
THERMAL_CONDUCTIVITY = "Thermal conductivity [W.m-1.K-1]"
PAIRS = "Number of electrode pairs connected in parallel to make a cell"
# PyBaMM looks for these under User-defined. Here they follow from the stoichiometry limits.
END_VOLTAGES = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")

type ParameterSource = Path | Mapping[str, Any]


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be positive, not {value:g}")
    return value


class Section:
    """A JSON object that remembers which of its keys were read, so that the others can be named in a warning."""

    def __init__(self, file: str, data: dict[str, Any] | None, path: str = "") -> None:
        self.file, self.data, self.path = file, data or {}, path
        self.read: dict[str, Section | None] = {}

    def error(self, key: str, cause: str) -> InputError:
        return bad_input(self.file, self.path + key, cause)

    def __getitem__(self, key: str) -> "Section":
        section = self.read.get(key) or Section(self.file, self.data.get(key), f"{self.path}{key} > ")
        self.read[key] = section
        return section

    def _convert[T](self, key: str, convert: Callable[[Any], T]) -> T:
        self.read[key] = None
        try:
            return convert(self.data[key])
        except KeyError:
            raise self.error(key, "is missing") from None
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def number(self, key: str, check: Callable[[float], float] = _positive) -> float:
        def convert(value: Any) -> float:
            if (law := make_law(value, "x")).used or not np.isfinite(law(0)):
                raise ValueError("must be a number")
            return check(float(law(0)))

        return self._convert(key, convert)

    def optional(self, key: str, check: Callable[[float], float] = _positive) -> float | None:
        return None if self.data.get(key) is None else self.number(key, check)

    def law(self, key: str, default: float | None = None) -> Law:
        """A law of x, with its activation energy. Its values are checked once the run's conditions are known."""
        origin = (self.file, self.path + key)
        if default is not None and self.data.get(key) is None:
            return replace(make_law(default, "x", "T"), origin=origin)
        law = self._convert(key, lambda value: make_law(value, "x", "T"))
        energy = self.optional(key.split(" [")[0] + " activation energy [J.mol-1]", float)
        return replace(law, activation_energy=energy or 0.0, origin=origin)

    def unread(self) -> list[str]:
        keys = [self.path + key for key, value in self.data.items() if key not in self.read and value is not None]
        return keys + [key for section in self.read.values() if section for key in section.unread()]


def _without_expressions(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict) and depth < 10:
        return {key: _without_expressions(item, depth + 1) for key, item in value.items() if key != "User-defined"}
    return 1.0 if isinstance(value, str) else value


def _receipt(content: dict[str, Any]) -> Path:
    """The file that says that the installed `bpx` has accepted this content."""
    spec = importlib.util.find_spec("bpx")
    installed = Path(spec.origin).stat().st_mtime_ns if spec and spec.origin else 0
    return cache_folder() / "bpx" / hashlib.sha256(f"{installed}{content}".encode()).hexdigest()


def _validate(file: str, data: dict[str, Any]) -> None:
    for key in ("Header", "Parameterisation"):
        if not isinstance(data.get(key), dict):
            raise bad_input(file, key, "is missing, so this is not a BPX file")
    if "Electrolyte" not in data["Parameterisation"]:
        model = data["Header"].get("Model")
        raise bad_input(file, "Electrolyte", f"is missing (the model is {model!r}); fxhomog needs a DFN parameter set")
    harmless = {**data, "Parameterisation": _without_expressions(data["Parameterisation"])}
    receipt = _receipt(harmless)
    if os.path.exists(receipt):  # loading the package would take a tenth of a small run
        return
    import bpx

    try:
        with warnings.catch_warnings(action="ignore"):
            bpx.parse_bpx_obj(harmless)
    except ValidationError as error:
        details = max(error.errors(), key=lambda e: e["type"] == "extra_forbidden")
        key = " > ".join(str(part) for part in details["loc"] if str(part)[:1].isupper() and "Table" not in str(part))
        missing = [str(e["loc"][-1]) for e in error.errors() if e["type"] == "missing"]
        cause = "is missing" if details["type"] == "missing" else details["msg"]
        if details["type"] == "extra_forbidden":
            key = " > ".join(map(str, details["loc"]))
            cause = "unknown key" + (f"; {quantities.nearest(str(details['loc'][-1]), missing)}" if missing else "")
        raise bad_input(file, key, cause) from None
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        raise bad_input(file, "", f"is not a valid BPX file: {error}") from None
    with suppress(OSError):
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.touch()


def _ocp(section: Section, side: str, user: Section, notes: list[str]) -> Law:
    """Files with hysteresis may put 0 for the OCP. Its two branches then stand beside it, or under User-defined."""
    ocp = section.law("OCP [V]")
    if ocp.used or ocp(0) != 0:
        return ocp
    for home, pattern in ((section, "OCP ({}) [V]"), (user, LAYERS[side] + " {} OCP [V]")):
        keys = [pattern.format(way) for way in ("lithiation", "delithiation")]
        if branches := [home.law(key) for key in keys if home.data.get(key) is not None]:
            names = " and ".join(branch.origin[1] for branch in branches)
            notes.append(f"{section.file}: hysteresis is not modelled; the OCP is the mean of {names}")
            return replace(mean_law(branches), origin=(section.file, names))
    return ocp


def _lost_material(state: Section, side: str, name: str) -> float:
    """BPX gives a blend one loss for each of its materials."""
    aged, key = state["Degradation"], f"LAM: {LAYERS[side]}"
    if isinstance(aged.data.get(key), dict):
        return aged[key].number(name, quantities.loss)
    return aged.optional(key, quantities.loss) or 0.0


def _population(name: str, section: Section, ocp: Law, side: str, lost: float) -> Population:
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
        diffusivity=section.law("Diffusivity [m2.s-1]"),
        ocp=ocp,
        entropic_change=section.law("Entropic change coefficient [V.K-1]", default=0.0),
        reaction_rate_constant=section.law("Reaction rate constant [mol.m-2.s-1]"),
        lost=lost,
    )


def _layer(name: str, main: Section, state: Section, conductivity: float, notes: list[str]) -> Material:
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
        porosity=make_law(section.number("Porosity", lambda v: _positive(quantities.fraction(v))), "x", "y", "z"),
        B=np.eye(3) * section.number("Transport efficiency", lambda v: _positive(quantities.fraction(v))),
    )
    if name == "separator":
        return layer
    kinds = {key: section["Particle"][key] for key in section["Particle"].data} or {name: section}
    populations = tuple(
        _population(key, kind, _ocp(kind, name, user, notes), name, _lost_material(state, name, key))
        for key, kind in kinds.items()
    )
    return replace(layer, S=np.eye(3) * section.number("Conductivity [S.m-1]"), populations=populations)


def bpx_content(source: ParameterSource) -> dict[str, Any]:
    """The JSON of a file, or a copy of the dictionary that stands for one."""
    return read_json(source) if isinstance(source, Path) else copy.deepcopy(dict(source))


def read_bpx(source: ParameterSource) -> tuple[Parameters, list[str]]:
    """The parameters in a BPX 0.x or 1.x file, and warnings that name what is not modelled."""
    data = bpx_content(source)
    file = str(source) if isinstance(source, Path) else "parameters"
    _validate(file, data)
    root = Section(file, {key: data.get(key) for key in ("Parameterisation", "State")})
    main, state = root["Parameterisation"], root["State"]
    if not isinstance(main.data.get("User-defined") or {}, dict):
        raise main.error("User-defined", "must be a JSON object")
    cell, liquid, user = main["Cell"], main["Electrolyte"], main["User-defined"]
    user.read |= dict.fromkeys(("description", *END_VOLTAGES))
    start, surroundings = state["Initial conditions"], state["Thermal environment"]

    def temperature(key: str, *sections: Section) -> float | None:
        return next(filter(None, [section.optional(key, quantities.temperature) for section in sections]), None)

    key = "Initial electrolyte concentration [mol.m-3]"
    concentration = start.optional(key, quantities.salt_concentration)
    concentration = concentration or liquid.optional("Initial concentration [mol.m-3]", quantities.salt_concentration)
    plus = liquid.number("Cation transference number", lambda v: v if -1 < v <= 0 else quantities.fraction(v))
    electrolyte = Electrolyte(
        concentration=concentration or 1000.0,
        diffusivity=liquid.law("Diffusivity [m2.s-1]"),
        conductivity=liquid.law("Conductivity [S.m-1]"),
        transference_number=make_law(plus, "x", "T"),
        chi=make_law(2 * (1 - plus), "x", "T"),
    )
    notes: list[str] = []
    conductivity = cell.optional(THERMAL_CONDUCTIVITY) or user.optional(THERMAL_CONDUCTIVITY) or 0.0
    soc = start.optional("Initial state-of-charge", quantities.fraction)
    pairs = cell.number(PAIRS)
    parameters = Parameters(
        title=str(data["Header"].get("Title") or Path(file).name),
        area=cell.number("Electrode area [m2]") * pairs,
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
            "Heat transfer coefficient [W.m-2.K-1]", lambda v: v and _positive(v)
        ),
        electrolyte=electrolyte,
        layers={name: _layer(name, main, state, conductivity, notes) for name in LAYERS},
        is_version_0=str(data["Header"].get("BPX")).startswith("0"),
    )
    if parameters.lower_cutoff >= parameters.upper_cutoff:
        raise cell.error("Lower voltage cut-off [V]", "must be below the upper one")
    return parameters, notes + [f"{file}: {key} is not modelled, and is ignored" for key in root.unread()]
