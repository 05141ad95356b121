"""What a run's summary and mesh tell of its geometry: its layers, its overhang and its tabs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fxhomog.constants import SIDES
from fxhomog.inputs.tabs import default_tab
from fxhomog.output.pictures.chart import Span

RIM = 2e-3  # m: salt diffuses about this far from an overhang in a charge
WIDEST_RIM = 0.1  # of the electrode's shorter side
SLAB = 0.45  # of its shorter side: the thickness to which a thin cell is stretched
TAB_LENGTH = 0.06  # as drawn, of the sheet's longer side

type Summary = Mapping[str, Any]


class Tab(NamedTuple):
    """A rectangle between two corners, in the plane of a map."""

    side: str
    low: np.ndarray
    high: np.ndarray
    note: str = ""


def sizes_of(mesh: Any) -> np.ndarray:
    return np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1)


def stretch_of(mesh: Any) -> float:
    """The round factor on x that makes a thin cell a slab."""
    thickness, *plan = sizes_of(mesh)
    return float(f"{max(SLAB * min(plan) / thickness, 1):.1g}")


def corners_of(mesh: Any) -> np.ndarray:
    """The points of each element. Our meshes have one kind of element."""
    return mesh.cell_connectivity.reshape(mesh.n_cells, -1)


def layer_of(region: str) -> str:
    """The layer that a sublayer, or a phase of the pore-scale model, belongs to."""
    side = next((side for side in SIDES if region.startswith(side)), region)
    return region if region.endswith("_collector") else side


def layer_name(summary: Summary, layer: str) -> str:
    """As people say it."""
    case = summary["input"]
    if "material" in summary["layers"].get(layer, {}):
        return "lithium"
    if layer in SIDES and ("half_cell" in case or "symmetric_cell" in case):
        is_working = layer == case.get("half_cell", {}).get("working", "positive")
        return "working" if is_working else "counter"
    return "collector" if layer.endswith("_collector") else layer


def stretches(x: np.ndarray, hair: float) -> list[tuple[float, float]]:
    """The intervals that some elements cover, from the x of each one's corners."""
    starts, ends = np.sort(x.min(axis=1)), np.sort(x.max(axis=1))
    gaps = np.flatnonzero(starts[1:] > ends[:-1] + hair)
    return list(zip(starts[np.append(0, gaps + 1)].tolist(), ends[np.append(gaps, -1)].tolist(), strict=True))


def layer_spans(summary: Summary, mesh: Any) -> list[Span]:
    """Along x, in metres. There are none unless the layers are flat."""
    x = mesh.points[corners_of(mesh), 0]
    layers = np.array([layer_of(region) for region in summary["regions"]])[mesh["region"]]
    hair = 1e-6 * np.ptp(x)
    spans = []
    for layer in set(layers.tolist()) - {"electrolyte"}:
        spans += [Span(layer_name(summary, layer), *ends) for ends in stretches(x[layers == layer], hair)]
    spans.sort(key=lambda span: span.start)
    return spans if all(a.end <= b.start + hair for a, b in zip(spans, spans[1:], strict=False)) else []


def facing_size(summary: Summary) -> np.ndarray | None:
    """The width and the height over which a pouch's electrodes face each other, if the negative one overhangs."""
    shape = summary["input"]["geometry"]
    return np.array([shape["width"], shape["height"]]) if shape.get("overhang") else None


def rim_of(size: np.ndarray) -> float:
    return float(min(RIM, WIDEST_RIM * size.min()))


def is_facing(summary: Summary, points: np.ndarray, clear_of_rim: bool = False) -> np.ndarray:
    """Whether these points of the cell lie outside any overhang, and if asked also outside the rim that it sways."""
    if (size := facing_size(summary)) is None:
        return np.ones(len(points), dtype=bool)
    inset = rim_of(size) if clear_of_rim else -1e-6 * size.min()
    return ((points[:, 1:] >= inset) & (points[:, 1:] <= size - inset)).all(axis=1)


def pouch_tabs(shape: Mapping[str, Any]) -> list[Tab]:
    """Of a pouch cell or a pouch battery, in y and z. Without foils, a battery's are only surfaces to cool."""
    given = {side: shape.get(f"{side}_tab") for side in SIDES}
    if shape["kind"] != "pouch":
        return []
    is_foilless = "thickness" in shape and not any(given.values())
    size = np.array([shape["width"], shape["height"]])
    found = []
    for side in SIDES:
        usual = default_tab(side, size[0]) | ({"width": shape.get("tab_width", size[0] / 4)} if is_foilless else {})
        margin = shape.get("overhang", 0.0) if side == "negative" else 0.0
        for tab in given[side] or [usual]:
            out = int(tab["edge"] in ("top", "bottom"))
            low, high = np.zeros((2, 2))
            low[1 - out] = tab["centre"] - tab["width"] / 2
            high[1 - out] = tab["centre"] + tab["width"] / 2
            length = TAB_LENGTH * size.max()
            low[out] = size[out] + margin if tab["edge"] in ("top", "right") else -margin - length
            high[out] = low[out] + length
            found.append(Tab(side, low, high))
    return found


def wound_tabs(shape: Mapping[str, Any], length: float, heights: tuple[float, float]) -> list[Tab]:
    """On the unrolled foils of this length. A strip is drawn beyond an edge: the negative one's below."""
    found: list[Tab] = []
    rise = TAB_LENGTH * (heights[1] - heights[0])
    for side in SIDES if shape.get("foils") else ():
        given = shape["foils"][f"{side}_tabs"]
        for tab in [{}] if given == "tabless" else given:
            keys = tab if isinstance(tab, dict) else {"place": tab}
            half = max(keys.get("width", 0) / 2, length / 50)
            middle = np.clip(keys.get("place", 0) * length, half, length - half)
            ends = (middle - half, middle + half) if "place" in keys else (0, length)
            edge = keys.get("edge", "base" if side == "negative" else "top")
            # Where both foils have their tabs on one edge, the positive one's are drawn further out.
            is_shared = any(one.side != side and (one.low[1] >= heights[1]) == (edge == "top") for one in found)
            start = heights[1] + rise * is_shared if edge == "top" else heights[0] - rise * (1 + is_shared)
            note = "" if "place" in keys else " on each turn"
            found.append(Tab(side, np.array([ends[0], start]), np.array([ends[1], start + rise]), note))
    return found


def narrow_tabs(shape: Mapping[str, Any]) -> list[Tab]:
    """Those that take a part of a flattened winding's edge, in y and z."""
    found = []
    rise = TAB_LENGTH * shape["height"]
    for side in SIDES if shape.get("foils") else ():
        for tab in shape["foils"][f"{side}_tabs"]:
            if isinstance(tab, dict) and "centre" in tab:
                low = np.array([tab["centre"] - tab["width"] / 2, shape["height"] if tab["edge"] == "top" else -rise])
                found.append(Tab(side, low, low + (tab["width"], rise)))
    return found
