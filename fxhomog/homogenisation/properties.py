"""The effective properties of a microstructure."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from html import escape
from typing import Any

import numpy as np

from fxhomog.constants import FORMAT_VERSION

TENSORS = ("B", "S", "K", "Q_s", "Q_e")
IN_WORDS = {"B": "transport efficiency B", "S": "conductivity S (S/m)", "K": "thermal conductivity K (W/(m K))"}
CHANGES_ALONG_X = "the porosity changes along x"  # begins the warning that a profile answers


@dataclass(frozen=True)
class Studies:
    """What is asked for beside the properties. `profile` is a number of slices along `axis`."""

    error_bars: bool = False
    subvolumes: bool = False
    blocking: bool = False
    sizes: bool = False
    profile: int = 0
    axis: int = 0


@dataclass(frozen=True)
class EffectiveProperties:
    """What a microstructure is to the cell's equations, in SI units.

    A tensor is a 3 × 3 array. A value is None if the unit cell lacks its inputs, or if its study was not asked for.

    Attributes:
        size: The unit cell's sides along x, y and z.
        porosity: The share of the volume that holds electrolyte, also within a microporous phase.
        volume_fractions: Each phase's share of the volume, by its name.
        surface_area_per_volume: The surface that reacts, in 1/m.
        volumetric_heat_capacity: The mean over the phases, in J/(m³ K).
        B: The transport efficiency: the effective diffusivity or conductivity of the electrolyte over its own.
        S: The effective electronic conductivity, in S/m.
        K: The effective thermal conductivity, in W/(m K).
        Q_s: The solid's Joule tensor, which checks the solve: it should project onto the directions that conduct.
        Q_e: The same for the electrolyte.
        wiener_bounds: For each tensor, the harmonic and the arithmetic mean of the phases' values.
        notes: Blocked directions, isolated parts, and what was assumed or noticed in the input.
        error_bars: For an image, `lower` and `upper` bounds; for a mesh, the `error` from a refinement.
        subvolumes: The mean and the scatter of the porosity and of B over halves, thirds and quarters of an image.
        solver: Figures of the solves.
        active_area_per_volume: The active phase's whole surface, also under binder. Older files lack it.
        warnings: Those of the `notes` that suggest a wrong result.
        electrode_tortuosity: From `blocking`, with the separator at the lowest x and at the highest.
        bare_area_per_volume: The part of the reacting surface that no binder covers.
        materials: In a blend, each material's `volume_fraction` and two areas.
        particles: From `sizes`, for each material: `count`, `d10`, `d50`, `d90`, `radius_spread` and `percentiles`.
        profile: From `profile`, the properties of each slice along x.
        seeds: From `seeds`, their `count`, and one seed's standard `deviation`.
    """

    size: tuple[float, ...]
    porosity: float
    volume_fractions: dict[str, float]
    surface_area_per_volume: float
    volumetric_heat_capacity: float | None
    B: np.ndarray
    S: np.ndarray | None
    K: np.ndarray | None
    Q_s: np.ndarray | None
    Q_e: np.ndarray
    wiener_bounds: dict[str, list[float]]
    notes: list[str] = field(default_factory=list)
    error_bars: dict[str, Any] | None = None
    subvolumes: list[dict[str, Any]] | None = None
    solver: dict[str, Any] = field(default_factory=dict)
    active_area_per_volume: float | None = None
    warnings: list[str] = field(default_factory=list)
    electrode_tortuosity: list[float | None] | None = None
    bare_area_per_volume: float | None = None
    materials: dict[str, dict[str, float]] | None = None
    particles: dict[str, dict[str, Any]] | None = None
    profile: "list[EffectiveProperties] | None" = None
    seeds: dict[str, Any] | None = None

    @property
    def tortuosity(self) -> list[float | None]:
        """The porosity over B along x, y and z, or None along a blocked axis."""
        return [max(self.porosity / b, 1.0) if b > 0 else None for b in np.diag(self.B).tolist()]

    @property
    def bruggeman(self) -> list[float | None]:
        """The exponents b along x, y and z for which B = porosity^b, or None along a blocked axis."""
        return [
            float(np.log(b) / np.log(self.porosity)) if b > 0 and self.porosity < 1 else None for b in np.diag(self.B)
        ]

    def _repr_html_(self) -> str:
        """For a notebook."""
        rows = "".join(f"<tr><td>{name}</td><td>{value}</td></tr>" for name, value in in_words(self.to_dict()).items())
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table><ul>{notes}</ul></div>'

    def to_dict(self) -> dict[str, Any]:
        """The content of effective.json."""
        data = {"format_version": FORMAT_VERSION, **asdict(self), "tortuosity": self.tortuosity}
        data |= {"bruggeman": self.bruggeman, "principal": {}}
        data["profile"] = self.profile and [part.to_dict() for part in self.profile]
        for name in TENSORS:
            if (tensor := getattr(self, name)) is None:
                continue
            data[name] = (tensor + 0.0).tolist()
            if not name.startswith("Q"):
                values, vectors = np.linalg.eigh(tensor)
                vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), range(3)])
                values[values < 1e-12 * values.max()] = 0
                data["principal"][name] = {
                    "values": values[::-1].tolist(),
                    "directions": (vectors.T[::-1] + 0.0).tolist(),
                }
        return data


def from_dict(data: dict[str, Any]) -> EffectiveProperties:
    known = {f.name: data[f.name] for f in fields(EffectiveProperties) if f.name in data}
    known |= {name: np.array(data[name]) for name in TENSORS if data[name] is not None}
    known["size"] = tuple(data["size"])
    known["profile"] = data.get("profile") and list(map(from_dict, data["profile"]))
    return EffectiveProperties(**known)


def from_stored(data: dict[str, Any]) -> EffectiveProperties:
    """From those of its keys that a layer uses."""

    def whole(part: dict[str, Any]) -> dict[str, Any]:
        profile = part["profile"] and list(map(whole, part["profile"]))
        return part | {"Q_s": None, "Q_e": np.eye(3), "wiener_bounds": {}, "profile": profile}

    return from_dict(whole(data))


def turned(properties: EffectiveProperties, rotation: np.ndarray) -> EffectiveProperties:
    """With the tensors in other axes."""
    tensors = {name: getattr(properties, name) for name in TENSORS}
    return replace(properties, **{name: rotation @ a @ rotation.T for name, a in tensors.items() if a is not None})


def in_words(content: Mapping[str, Any]) -> dict[str, str]:
    """The main figures of an effective.json, by their labels."""

    def listed(values: Any) -> str:
        return ", ".join("none" if value is None else f"{value:.4g}" for value in values)

    along_axes = {"tortuosity": content.get("tortuosity"), "Bruggeman exponent": content.get("bruggeman")}
    along_axes |= {words: np.diag(content[key]) for key, words in IN_WORDS.items() if content.get(key) is not None}
    return {
        "size": " × ".join(f"{1e6 * side:.4g}" for side in content["size"]) + " µm",
        "porosity": f"{content['porosity']:.2%}",
        "reacting area": f"{content['surface_area_per_volume']:.4g} m²/m³",
        **{f"{words} along x, y and z": listed(values) for words, values in along_axes.items() if values is not None},
    }
