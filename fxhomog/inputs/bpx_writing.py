"""Put laws into a BPX dictionary: exactly under `User-defined`, and as nearly as can be in the standard's fields."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxhomog.constants import FARADAY, GAS_CONSTANT
from fxhomog.inputs.bpx_additions import ADDITIONS, RATES, STANDARD_FIELDS, TEXT, checksum, wrapped
from fxhomog.inputs.bpx_file import LAYERS
from fxhomog.inputs.bpx_section import energy_key
from fxhomog.inputs.law import Law

BPX_NAMES = {"x", "exp", "tanh", "cosh"}  # all that an expression of the standard may name
NUMBERS = ("transference_number", "reaction_rate_constant", "exchange_current_density")  # BPX has no laws for these
STOICHIOMETRIES = np.linspace(1e-6, 1 - 1e-6, 2001)  # of a table that stands for another kind of law
SALT = np.linspace(1e-3, 5, 1001)  # the same, in initial concentrations
ABOUT = (
    "What BPX cannot hold, as keys of an fxhomog case. Each takes the place of the standard's field, whose checksum"
    " stands beside it."
)


def only_here(stand_in: str) -> str:
    """The end of a warning about what the standard cannot hold."""
    return f"only fxhomog reads it from the file, and other tools get {stand_in}"


def _is_standard(law: Law) -> bool:
    """Whether the source of a law of x is a table or an expression of the standard."""
    if isinstance(law.source, dict):
        return set(law.source) == {"x", "y"}
    is_plain = isinstance(law.source, str) and law.source.isascii() and "_" not in law.source
    return is_plain and set(re.findall(r"(?<![\d.])[A-Za-z]\w*|[<\n]", law.source)) <= BPX_NAMES


def _in_order(source: Any) -> Any:
    if not isinstance(source, dict):
        return source
    order = np.argsort(source["x"])
    return {key: np.array(values)[order].tolist() for key, values in source.items()}


def rounded(value: Any) -> float:
    """Without the last digits, which differ between machines and would keep a run from being resumed on another."""
    return float(f"{float(value):.12g}")


def apparent_energy(cool: float, warm: float, temperatures: tuple[float, float]) -> float:
    """The activation energy that gives a rate's two values, or 0 if none does."""
    if not (0 < cool < np.inf and 0 < warm < np.inf):
        return 0.0
    energy = GAS_CONSTANT * np.log(warm / cool) / (1 / temperatures[0] - 1 / temperatures[1])
    return round(float(energy), 4)


@dataclass
class Place:
    """A section of the standard, and what is `added` to it. A rate constant is for the concentration `salt`."""

    standard: dict[str, Any]
    added: dict[str, Any]
    salt: float = np.nan

    @classmethod
    def of(cls, data: dict[str, Any], table: str) -> "Place":
        """The place in a file of a case's table: a layer, "electrolyte" or "initial"."""
        main = data["Parameterisation"]
        sections = {"electrolyte": main["Electrolyte"], "initial": (data.get("State") or {}).get("Initial conditions")}
        standard = main.get(LAYERS[table]) if table in LAYERS else sections[table]
        return cls({} if standard is None else standard, _child(additions(data), table))

    def material(self, name: str) -> "Place":
        """That of one material of a blend."""
        standard = _child(_child(self.standard, "Particle"), name)
        return replace(self, standard=standard, added=_child(_child(self.added, "materials"), name))

    def drop(self, *keys: str) -> None:
        """Leave these to the standard's fields."""
        for key in keys:
            for suffix in ("", "_activation_energy", "_checksum"):
                self.added.pop(key + suffix, None)

    def stand_in(self, key: str, law: Law, what: str) -> str:
        """Add a law for which the standard's field has only `what`. Returns the cause of a warning."""
        if not law.is_written:
            return f"is not carried into the BPX file, which has {what}"
        self.added[key] = wrapped(law.source)
        if law.activation_energy:
            self.added[f"{key}_activation_energy"] = law.activation_energy
        return f"is beyond standard BPX: {only_here(what)}"

    def _values(self, key: str, law: Law, x: Any, temperature: float) -> np.ndarray:
        """In the terms of the standard's field."""
        if key == "exchange_current_density":
            return law(x, self.salt, temperature) / (FARADAY * np.sqrt(x * (1 - x)))
        return law(x, temperature)

    def put(self, key: str, law: Law, x: np.ndarray, temperature: float, reference: float) -> str:
        """Write a law, for use at `x` and near `temperature`. Returns the cause of a warning, if one is due."""
        self.drop(key)
        if key not in STANDARD_FIELDS:  # a factor
            return self.stand_in(key, law, "1") if law.used or law(0) != 1 else ""
        field, middle = STANDARD_FIELDS[key], float(np.median(x))
        more_energy = 0.0
        if "T" in law.used and key in RATES:
            around = (temperature - 1, temperature + 1)
            cool, warm = (float(self._values(key, law, middle, at)) for at in around)
            more_energy = apparent_energy(cool, warm, around)
        if key in RATES and (law.activation_energy or more_energy or energy_key(field) in self.standard):
            self.standard[energy_key(field)] = law.activation_energy + more_energy
        factor = replace(law, activation_energy=more_energy).arrhenius(temperature, reference)
        is_number = key in NUMBERS or "x" not in law.used
        if not is_number and "T" not in law.used and _is_standard(law):
            self.standard[field] = _in_order(law.source)
            return ""
        if is_number:
            value = float(self._values(key, law, middle, temperature) / factor)
            if not law.used and key != "exchange_current_density":
                self.standard[field] = value
                return ""
            self.standard[field] = rounded(value)
            return self.stand_in(key, law, f"a number that is right at x = {middle:.4g} and {temperature:g} K")
        values = self._values(key, law, x, temperature) / factor
        is_finite = np.isfinite(values)
        self.standard[field] = {"x": list(map(rounded, x[is_finite])), "y": list(map(rounded, values[is_finite]))}
        cause = self.stand_in(key, law, f"a table that is right at {temperature:g} K")
        return cause if "T" in law.used else ""

    def put_soc(self, soc: float) -> str:
        """Write the initial state of charge. Returns the cause of a warning, if one is due."""
        self.drop("soc")
        self.standard[STANDARD_FIELDS["soc"]] = inside = float(np.clip(soc, 0, 1))
        if abs(soc - inside) > 1e-9:
            self.added["soc"] = soc
        return f"is a state of charge of {soc:.4g}: {only_here(f'{inside:g}')}" if abs(soc - inside) > 1e-4 else ""

    def seal(self) -> None:
        """Note what the hidden fields hold, so that a reader can tell of an edit that has no effect."""
        for key in [key for key in self.added if key in STANDARD_FIELDS]:
            self.added[f"{key}_checksum"] = checksum(self.standard, key)
        for name in self.standard.get("Particle") or ():
            self.material(name).seal()


def _child(parent: dict[str, Any], key: str) -> dict[str, Any]:
    parent[key] = parent.get(key) or {}
    return parent[key]


def additions(data: dict[str, Any]) -> dict[str, Any]:
    """All of a file's."""
    return _child(_child(data["Parameterisation"], "User-defined"), ADDITIONS)


def _pruned(table: dict[str, Any]) -> dict[str, Any]:
    """Without empty objects, which the standard takes for broken tables."""
    inner = {key: _pruned(value) if isinstance(value, dict) else value for key, value in table.items()}
    return {key: value for key, value in inner.items() if value != {}}


def seal(data: dict[str, Any]) -> None:
    """Finish a file's additions."""
    for table in (*LAYERS, "electrolyte", "initial"):
        Place.of(data, table).seal()
    user = data["Parameterisation"]["User-defined"]
    added = _pruned(user.pop(ADDITIONS))
    if added.keys() - {TEXT}:
        user[ADDITIONS] = {TEXT: ABOUT} | added
