"""What BPX lacks, under `User-defined > fxhomog` in a file: keys of a case, in the place of the standard's fields."""

import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fxhomog.inputs.bpx_section import Section, energy_key, positive
from fxhomog.inputs.law import Law, formula_law, make_law

ADDITIONS = "fxhomog"
TEXT = "description"  # the one key under which the standard allows text that is no function of x alone
STANDARD_FIELDS = {
    "diffusivity": "Diffusivity [m2.s-1]",
    "conductivity": "Conductivity [S.m-1]",
    "transference_number": "Cation transference number",
    "ocp": "OCP [V]",
    "entropic_change": "Entropic change coefficient [V.K-1]",
    "reaction_rate_constant": "Reaction rate constant [mol.m-2.s-1]",
    "exchange_current_density": "Reaction rate constant [mol.m-2.s-1]",
    "porosity": "Porosity",
    "bruggeman": "Transport efficiency",
    "active_fraction": "Surface area per unit volume [m-1]",
    "particle_radius": "Particle radius [m]",
    "soc": "Initial state-of-charge",
}
RATES = ("diffusivity", "conductivity", "reaction_rate_constant", "exchange_current_density")  # with Arrhenius factors
GRADED_KEYS = ("porosity", "bruggeman", "active_fraction", "particle_radius")
VARIABLES = {  # of the laws that are not in x and T
    "exchange_current_density": "xcT",
    **dict.fromkeys(("ocp", "entropic_change"), "x"),
    **dict.fromkeys(("porosity", "active_fraction", "particle_radius"), "xyz"),
    **dict.fromkeys(("conductivity_factor", "thermal_conductivity_factor"), "T"),
}


def law_for(key: str, value: Any) -> Law:
    """The law that a value of this key stands for. Raises ValueError if there is none."""
    variables = VARIABLES.get(key, "xT")
    return formula_law(value, *variables) if "c" in variables else make_law(value, *variables)


def wrapped(source: Any) -> Any:
    """A law's source, in a form that other readers of BPX accept."""
    if isinstance(source, str):
        return {TEXT: source}
    if isinstance(source, dict) and "expression" in source:
        return {TEXT: source["expression"]} | ({"tables": source["tables"]} if source["tables"] else {})
    return source


def _unwrapped(value: Any) -> Any:
    if not isinstance(value, dict) or TEXT not in value:
        return value
    rest = {key: item for key, item in value.items() if key != TEXT}
    return {"expression": value[TEXT]} | rest if rest else value[TEXT]


def checksum(standard: Mapping[str, Any], key: str) -> int:
    """Of the standard's fields in whose place a key stands. A whole number counts as the same float."""
    field = STANDARD_FIELDS[key]
    values = json.loads(json.dumps([standard.get(field), standard.get(energy_key(field)) or 0]), parse_int=float)
    return zlib.crc32(json.dumps(values, sort_keys=True).encode())


@dataclass(frozen=True)
class Additions:
    """A section of the standard, and what is `added` to it. Warnings go to `notes`."""

    standard: Section
    added: Section
    notes: list[str]

    def part(self, name: str, standard: Section) -> "Additions":
        """Those that a case would have in its table `name`."""
        return replace(self, standard=standard, added=self.added[name])

    def material(self, name: str) -> "Additions":
        """Those of one material of a blend."""
        return replace(self, standard=self.standard["Particle"][name], added=self.added["materials"][name])

    def remarks(self, key: str) -> list[str]:
        """The warnings that the file's writer has left, one to a line."""
        self.added.read[TEXT] = None
        section = self.added[key]
        lines = section.convert(TEXT, str).splitlines() if section.data else []
        return [f"{section.file}: {line}" for line in lines]

    def _has(self, key: str) -> bool:
        """Also warns if someone has since edited the field that this key hides."""
        expected = self.added.optional(f"{key}_checksum", float)
        if self.added.data.get(key) is None:
            return False
        if expected is not None and key in STANDARD_FIELDS and expected != checksum(self.standard.data, key):
            cause = f"has been edited, to no effect: {self.added.path}{key} takes its place, so edit or delete that"
            self.notes.append(str(self.standard.error(STANDARD_FIELDS[key], cause)))
        return True

    def number(self, key: str, check: Callable[[float], float]) -> float | None:
        """An added number, if there is one."""
        return self.added.number(key, check) if self._has(key) else None

    def own_law(self, key: str) -> Law | None:
        """An added law with its activation energy, if there is one."""
        if not self._has(key):
            return None
        law = self.added.convert(key, lambda value: law_for(key, _unwrapped(value)))
        energy = self.added.optional(f"{key}_activation_energy", float) if key in RATES else None
        return replace(law, activation_energy=energy or 0.0, origin=(self.added.file, self.added.path + key))

    def law(self, key: str, default: float | None = None) -> Law:
        """The added law, or else the standard's."""
        standard = self.standard.law(STANDARD_FIELDS[key], default)
        return self.own_law(key) or standard

    def layer_keys(self, layer: str) -> dict[str, Any]:
        """A layer's gradings and temperature factors."""
        is_porous = not layer.endswith("collector")
        is_electrode = layer in ("negative", "positive")
        keys = ["thermal_conductivity_factor"]
        if layer != "separator":
            keys.append("conductivity_factor")
        if is_porous:
            keys.append("porosity")
        if is_electrode:
            keys += ["active_fraction", "particle_radius"]
        found: dict[str, Any] = {key: self.own_law(key) for key in keys}
        if is_porous:
            found["bruggeman"] = self.number("bruggeman", lambda value: value and positive(value))
        return {key: value for key, value in found.items() if value is not None}
