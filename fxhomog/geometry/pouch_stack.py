"""The mesh of a pouch battery: a block of flat layers across x, with tabs on its edges."""

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.geometry.battery_parts import ACTIVE, levels, region_names, tab_surface
from fxhomog.geometry.extrusion import Extrusion, Faces
from fxhomog.geometry.layered import EDGES
from fxhomog.geometry.spacing import Axis
from fxhomog.geometry.tab_spacing import tab_focus
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.shapes import PouchStack
from fxhomog.inputs.tabs import Tab

THINNEST = 5e-4  # m, of an element across the layers, which is about one period of them


def _divisions(pouch: PouchStack) -> tuple[int, int, int]:
    """Elements through it, across it and up it."""
    # Heat crosses the layers poorly, so the thin direction needs nearly as many elements as the others.
    through = max(2, round(pouch.elements ** (1 / 3) * 0.8))
    if pouch.has_foils:  # the plane needs the elements that a stack of a few layers does not
        through = min(through, max(2, round(pouch.thickness / THINNEST)))
    side = np.sqrt(pouch.elements / through)
    aspect = np.sqrt(np.clip(pouch.width / pouch.height, 0.1, 10))
    return through, max(2, round(side * aspect)), max(2, round(side / aspect))


def _cooled_tabs(pouch: PouchStack) -> list[Tab]:
    """Those of a battery whose foils have no resistance."""
    width = pouch.tab_width or pouch.width / 4
    return [Tab(edge="top", centre=share * pouch.width, width=width) for share in (0.25, 0.75)]


def _axis(pouch: PouchStack, axis: int) -> Axis:
    """Along y (0) or z (1)."""
    sides = (pouch.width, pouch.height)
    ends = [0.0, sides[axis]]
    features = []
    for tab in (*pouch.tabs("negative"), *pouch.tabs("positive")):
        singular = [end for end in tab.ends if 1e-6 < end / sides[tab.axis] < 1 - 1e-6]  # not in a corner
        edge = sides[axis] if tab.edge in ("top", "right") else 0.0
        if tab.axis == axis:
            ends += singular
        if singular:
            features.append(tab_focus(pouch, tab.width, singular if tab.axis == axis else [edge]))
    return Axis(ends, _divisions(pouch)[axis + 1], features)


def make_plan(pouch: PouchStack) -> plans.Plan:
    if pouch.has_foils:
        return plans.grid(_axis(pouch, 0).nodes(), _axis(pouch, 1).nodes())
    _, across, up = _divisions(pouch)
    ends = [0, pouch.width, *(end for tab in _cooled_tabs(pouch) for end in tab.ends)]
    return plans.rectangle(plans.breaks(ends, across), plans.breaks([0, pouch.height], up))


def extruded(pouch: PouchStack, plan: plans.Plan) -> Extrusion:
    """Its surface "tabs" is all of them, and each that carries current has one of its own."""
    along_x, regions = levels(pouch, [(ACTIVE, pouch.thickness, _divisions(pouch)[0])])
    tabs: dict[str, Tab] = {tab_surface(side, k): tab for side in SIDES for k, tab in enumerate(pouch.tabs(side))}

    def name_faces(faces: Faces) -> dict[str, np.ndarray]:
        edges = {edge: sign * faces.normal[:, axis] > 0.5 for edge, (axis, sign) in EDGES.items()}

        def under(tab: Tab) -> np.ndarray:
            is_along = np.abs(faces.centre[:, 1 + tab.axis] - tab.centre) < tab.width / 2
            return edges[tab.edge] & is_along & (faces.region == ACTIVE)

        on_tabs = np.any([under(tab) for tab in tabs.values() or _cooled_tabs(pouch)], axis=0)
        named = {"back": faces.normal[:, 0] < -0.5, "front": faces.normal[:, 0] > 0.5, "tabs": on_tabs}
        named |= {edge: chosen & ~on_tabs for edge, chosen in edges.items()}
        return named | {name: under(tab) for name, tab in tabs.items()}

    kind = np.zeros(len(plan.cells), dtype=int)
    return Extrusion(plan, kind, along_x, regions[None], region_names(pouch), name_faces)
