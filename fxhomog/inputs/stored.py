"""Effective properties that were solved for earlier, as a layer's microstructure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, model_validator

from fxhomog.constants import FORMAT_VERSION
from fxhomog.inputs.quantities import Fraction, NonNegative, Positive, Triple
from fxhomog.inputs.remarks import TOO_SMALL
from fxhomog.inputs.schema import KeyProblem, Table
from fxhomog.inputs.text import read_json

FILE = "effective.json"
ROUND_OFF = 1e-9
EDITED = 1e-3  # values that should agree and differ by more were changed by hand
LEAST_AREA = 1e-4  # of a face of the unit cell


def _semidefinite(rows: tuple[Triple, ...]) -> tuple[Triple, ...]:
    tensor = np.array(rows)
    largest = np.abs(tensor).max()
    if np.abs(tensor - tensor.T).max() > 1e-6 * largest or np.linalg.eigvalsh(tensor)[0] < -ROUND_OFF * largest:
        raise ValueError("must be symmetric, with no negative eigenvalue")
    return rows


Matrix = Annotated[tuple[Triple, Triple, Triple], AfterValidator(_semidefinite)]
Share = Annotated[NonNegative, Field(le=1 + ROUND_OFF)]


class Excerpt(Table):
    """The keys of a result that a layer uses. The others are passed over."""

    model_config = ConfigDict(extra="ignore")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        return data


class Amount(Excerpt):
    """Of one active material."""

    volume_fraction: Share
    surface_area_per_volume: NonNegative
    active_area_per_volume: NonNegative


class Sizes(Excerpt):
    """Of one active material's particles."""

    percentiles: Annotated[tuple[Positive, ...], Field(min_length=1)]


class Stored(Excerpt):
    """The content of an effective.json."""

    format_version: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    size: tuple[Positive, Positive, Positive]
    porosity: Fraction
    volume_fractions: dict[str, Share]
    surface_area_per_volume: NonNegative
    active_area_per_volume: NonNegative | None = None
    tortuosity: tuple[float | None, ...] = ()
    volumetric_heat_capacity: Positive | None = None
    B: Matrix
    S: Matrix | None = None
    K: Matrix | None = None
    materials: dict[str, Amount] | None = None
    particles: dict[str, Sizes] | None = None
    profile: "tuple[Stored, ...] | None" = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _with_verdict(cls, data: Any) -> Any:
        """Files of 0.1 have it only among their notes."""
        if not isinstance(data, Mapping) or data.get("warnings") or not isinstance(data.get("notes"), list):
            return data
        is_too_small = any(str(note).startswith(TOO_SMALL) for note in data["notes"])
        return {**data, "warnings": [TOO_SMALL]} if is_too_small else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.materials and "active" not in self.volume_fractions:
            raise KeyProblem("volume_fractions.active", "is missing")
        for given, b in zip(self.tortuosity, np.diag(self.B), strict=False):
            if given and b > 0 and abs(given / max(self.porosity / b, 1) - 1) > EDITED:
                raise KeyProblem(
                    "tortuosity", "is not the porosity over B; to change one, give it beside microstructure"
                )
        if (
            self.active_area_per_volume is not None
            and self.surface_area_per_volume > (1 + EDITED) * self.active_area_per_volume
        ):
            raise KeyProblem("surface_area_per_volume", "cannot exceed active_area_per_volume")
        if 0 < self.surface_area_per_volume * max(self.size) < LEAST_AREA:
            raise KeyProblem("surface_area_per_volume", "is far too small for a microstructure; its unit is 1/m")
        return self

    @property
    def is_image(self) -> bool:
        """It has no voxels, whatever it came from."""
        return False


def stored_content(value: Any) -> Mapping[str, Any] | None:
    """That of effective properties, of their file, or of its folder. None for what must be a unit cell."""
    if isinstance(value, Path):
        path = value / FILE if value.is_dir() else value
        return read_json(path) if path.suffix.lower() == ".json" else None
    if isinstance(value, Mapping):
        return value if "B" in value and "unit_cell" not in value else None
    return value.to_dict() if hasattr(value, "to_dict") else None
