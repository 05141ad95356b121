"""The schema of a laboratory's cells and of what it measures on them, and which electrode stands at which terminal."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.quantities import (
    ActivationEnergy,
    Count,
    Fraction,
    MicroLength,
    NonNegative,
    Positive,
    Temperature,
    Triple,
)
from fxhomog.inputs.schema import KeyProblem, Table, given_keys
from fxhomog.inputs.step import CHARGE, DISCHARGE

MOST_FREQUENCIES = 1000
MOST_SPECTRA = 1000


@dataclass(frozen=True)
class Poles:
    """The cell's voltage is that of the `driven` side over the `grounded` one, so a discharge lithiates it.

    Lithium stands in the place of each side in `foils`. In a symmetric cell, the two sides are twins.
    """

    driven: str = "positive"
    foils: tuple[str, ...] = ()
    is_symmetric: bool = False

    @property
    def grounded(self) -> str:
        return SIDES[self.driven == "negative"]

    @property
    def is_full_cell(self) -> bool:
        return not (self.foils or self.is_symmetric)

    @property
    def replaced(self) -> tuple[str, ...]:
        """The sides whose own electrode is not in the cell."""
        return self.foils or ((self.grounded,) if self.is_symmetric else ())

    @property
    def has_particles(self) -> bool:
        return self.driven not in self.foils

    @property
    def counted(self) -> str:
        """The side whose lithium gives the state of charge."""
        return "negative" if self.is_full_cell else self.driven

    @property
    def filling(self) -> int:
        """The direction of the current that raises the state of charge."""
        return DISCHARGE if self.driven == "negative" else CHARGE

    @property
    def plating(self) -> int:
        """The direction of the current that lowers the plating margin, or 0 if both do."""
        return CHARGE if self.is_full_cell else 0 if self.is_symmetric else DISCHARGE

    @property
    def names(self) -> dict[str, str]:
        """What the results call the grounded side, and then the driven one."""
        return (
            {side: side for side in SIDES} if self.is_full_cell else {self.grounded: "counter", self.driven: "working"}
        )

    def origin(self, name: str) -> str:
        """The layer or sublayer whose keys apply to the one of this name."""
        layer, dot, rest = name.partition(".")
        return self.driven + dot + rest if self.is_symmetric and layer == self.grounded else name


class Foil(Table):
    """Lithium metal. `exchange_current_density` is at the initial salt and the reference temperature."""

    exchange_current_density: Annotated[Positive, Field(le=1e8)] | None = None
    activation_energy: ActivationEnergy = 0.0
    double_layer_capacitance: Annotated[NonNegative, Field(le=1e3)] = 0.0
    thickness: MicroLength | None = None


class HalfCell(Foil):
    """One electrode and the separator, against lithium foil."""

    working: Literal["negative", "positive"]

    @property
    def poles(self) -> Poles:
        return Poles(self.working, foils=tuple(side for side in SIDES if side != self.working))


class SymmetricCell(Foil):
    """Two like electrodes that face each other."""

    electrode: Literal["negative", "positive", "lithium"]

    @model_validator(mode="after")
    def _has_foils(self) -> Self:
        for key in given_keys(self).keys() & Foil.model_fields.keys() if self.electrode != "lithium" else ():
            raise KeyProblem(key, f"is for lithium foils; give the electrode's own keys in [{self.electrode}]")
        return self

    @property
    def poles(self) -> Poles:
        if self.electrode == "lithium":
            return Poles(foils=SIDES, is_symmetric=True)
        return Poles(self.electrode, is_symmetric=True)


class ReferenceElectrode(Table):
    """A point of lithium that draws no current. Without a `place`, it sees the mean over the separator."""

    place: Triple | None = None


Frequency = Annotated[Positive, Field(ge=1e-9, le=1e8)]


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | range):
        return np.asarray(value).tolist()
    return [value] if isinstance(value, int | float) else value


class Band(Table):
    """Frequencies in even steps of their logarithm, with both ends."""

    lowest: Frequency = 1e-3
    highest: Frequency = 1e4
    per_decade: Annotated[Count, Field(le=100)] = 5

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest > self.highest:
            raise KeyProblem("lowest", f"is {self.lowest:g} Hz, above the highest, {self.highest:g} Hz")
        return self

    def values(self) -> np.ndarray:
        decades = np.log10(self.highest / self.lowest)
        return np.geomspace(self.lowest, self.highest, max(round(decades * self.per_decade), int(decades > 0)) + 1)


class Impedance(Table):
    """What `fxhomog impedance` solves. Each `soc` at each `temperature` gives one spectrum, at rest."""

    frequencies: Annotated[
        Band | Annotated[tuple[Frequency, ...], Field(min_length=1, max_length=MOST_FREQUENCIES)],
        BeforeValidator(_listed),
    ] = Field(default_factory=Band)
    soc: Annotated[tuple[Fraction, ...], BeforeValidator(_listed)] = ()
    temperature: Annotated[tuple[Temperature, ...], BeforeValidator(_listed)] = ()
    blocking: Annotated[bool, Field(strict=True)] = False
    inductance: Annotated[NonNegative, Field(le=1e-2)] = 0.0

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if (count := max(len(self.soc), 1) * max(len(self.temperature), 1)) > MOST_SPECTRA:
            raise KeyProblem("soc", f"makes {count:,} spectra with the temperatures; the limit is {MOST_SPECTRA:,}")
        return self

    @property
    def hertz(self) -> np.ndarray:
        """The frequencies, in the order in which they are given."""
        return self.frequencies.values() if isinstance(self.frequencies, Band) else np.array(self.frequencies)
