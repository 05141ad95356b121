"""Draw the manual's pictures of one graphite electrode: its grains, its pouch cell's plating, its module's heat.

python scripts/draw_manual.py FOLDER runs what that folder lacks, in about a minute, and then draws.
"""

import sys
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.figure import Figure
from scipy import ndimage

import fxhomog
from fxhomog.output.pictures import panels
from fxhomog.output.pictures.drawing import GREY, save
from fxhomog.output.pictures.field_picture import Row, field_figure, scales_of
from fxhomog.output.pictures.pieces import Fields
from fxhomog.output.pictures.rendering import FROM_POSITIVE, Camera, add_field
from fxhomog.output.units import CELSIUS

DOCS = Path(__file__).resolve().parent.parent / "docs"
FOOT = 0.62  # inches, below the panels
POWDER = {"d10": 8e-6, "d50": 13e-6, "d90": 20e-6, "shape": "flakes", "aspect_ratio": 2.5, "orientation_spread": 35}
GRAPHITE = {
    "unit_cell": {"kind": "electrode", "size": 8e-5, "resolution": 128, "porosity": 0.32} | POWDER,
    "phases": {"binder": {"porosity": 0.5, "transport_efficiency": 0.1}},
}
GRAPHITE["unit_cell"]["binder"] = {"volume_fraction": 0.06}
POUCH = {
    "protocol": "Charge at 1.2C until -3 mV margin",
    "initial": {"soc": 0.1},
    "geometry": {
        "kind": "pouch",
        "width": 0.15,
        "height": 0.2,
        "negative_tab": {"edge": "top", "centre": 0.035, "width": 0.03},
        "positive_tab": {"edge": "top", "centre": 0.115, "width": 0.03},
    },
    "mesh": {"negative": 10, "positive": 8, "width": 36, "height": 36},
    "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5, "edges": 10, "tabs": 10000}},
}
PLATE = {"surface": "base", "flow": 0.001, "inlet_temperature": 293.15, "heat_transfer_coefficient": 3000}
MODULE = {
    "protocol": "Discharge at 1.5C for 30 minutes",
    "battery": {"kind": "cylinder", "preset": "21700", "can": {}, "zones": 6},
    "module": {"series": 4, "parallel": 6, "busbar_resistance": 2e-4, "gap": 0.002, "neighbour_conductance": 0.05},
    "thermal": {"model": "battery", "heat_transfer_coefficient": 3, "coolant": PLATE | {"path": "serpentine"}},
}


def simulate(folder: Path) -> None:
    if not (folder / "electrode").exists():
        fxhomog.homogenise(GRAPHITE, folder / "electrode", correctors=True)
    negative = {"microstructure": fxhomog.load_properties(folder / "electrode"), "thickness": 1e-4}
    cell = {"parameters": "lg-m50", "negative": negative}
    for name, case, design in (("pouch", POUCH, {"layers": 20}), ("module", MODULE, {})):
        if not (folder / name).exists():
            fxhomog.run(cell | case | {"design": design | {"lithium": "positive"}}, folder / name, progress=True)


def grains(camera: Camera, folder: Path) -> np.ndarray:
    """The solid phases, with their voxels smoothed."""
    voxels = pyvista.read(folder / "correctors.pvti")
    labels = voxels["phase"].reshape(np.subtract(voxels.dimensions, 1), order="F")
    for label, colour in ((1, "#9fb2c4"), (2, "#e69f00")):
        share = np.pad(ndimage.gaussian_filter(1.0 * (labels == label), 0.7), 1)
        solid = pyvista.ImageData(dimensions=share.shape).contour([0.45], scalars=share.ravel(order="F"))
        style = {
            "smooth_shading": True,
            "split_sharp_edges": True,
            "feature_angle": 50,
            "ambient": 0.15,
            "specular": 0.2,
        }
        camera.plotter.add_mesh(solid, color=colour, **style)
    return camera.take(FROM_POSITIVE)


def row_of(folder: Path, body: str, field: str) -> Row:
    fields = Fields(fxhomog.load_result(folder), CELSIUS)
    return Row("", fields.pieces(body, field, fields.times[-1])[0])


def draw(folder: Path) -> None:
    figure = Figure(figsize=(13, 4.75))
    pouch = row_of(folder / "pouch", "cell", "plating_margin")
    module = row_of(folder / "module", "battery", "temperature")
    warmth = scales_of([module])[module.scale_key()]
    with Camera() as camera:
        solid = grains(camera, folder / "electrode")
        add_field(camera.plotter, *module.piece.outside, warmth)
        cans = camera.take(FROM_POSITIVE)
        print(save(field_figure([pouch], scales_of([pouch]), camera), DOCS / "plating_margin.png"))
    panels.draw_image(panels.panel(figure, 0.2, FOOT, 3.3), solid, FROM_POSITIVE, "a cube of 80 µm")
    panels.draw_image(panels.panel(figure, 8.3, FOOT, 3.8), cans, FROM_POSITIVE, "24 cells of 21 × 70 mm")
    panels.draw_bar(panels.panel(figure, 12.25, FOOT + 0.2, 0.14, 2.8), warmth, warmth.limits)

    cut = pouch.cuts[0]
    margins = scales_of([pouch])[pouch.scale_key(cut)]
    axes = panels.panel(figure, 4.55, FOOT, 2.5)
    panels.draw_cut(axes, cut, margins, int(cut.values.argmin()), margins.text(cut.values.min()))
    panels.draw_bar(panels.panel(figure, 7.2, FOOT + 0.2, 0.14, 2.8), margins, margins.limits)

    through, along, _ = fxhomog.load_properties(folder / "electrode").tortuosity
    for left, heading, line in (
        (0.2, "An electrode, from its data sheet", f"Tortuosity {through:.1f} through it, and {along:.1f} along it"),
        (4.1, "Where its pouch cell plates first", "The plating margin at the separator, at 1.2C"),
        (8.3, "How its module warms on a cold plate", "The temperature after half an hour at 1.5C"),
    ):
        figure.text(left, 4.42, heading, transform=figure.dpi_scale_trans, fontsize=12.5, weight="bold")
        figure.text(left, 4.18, line, transform=figure.dpi_scale_trans, fontsize=10, color=GREY)
    print(save(figure, DOCS / "chain.png"))


if __name__ == "__main__":
    simulate(Path(sys.argv[1]))
    draw(Path(sys.argv[1]))
