"""Small Gmsh files of cells, batteries and unit cells."""

import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.geometry.gmsh_model import gmsh_model

JOIN = "BooleanFragments{ Volume{:}; Delete; }{}\n"
THICKNESS = {"negative": 85.2, "separator": 12, "positive": 75.6}


def geo(folder, text, size, name="mesh.geo"):
    (folder / name).write_text(f'SetFactory("OpenCASCADE");\n{text}\nMesh.MeshSizeMax = {size};\n')
    return folder / name


def within(low, high, kind="Surface"):
    return f"{kind} In BoundingBox{{{', '.join(map(str, [*np.subtract(low, 0.01), *np.add(high, 0.01)]))}}}"


def at_x(start, end=None, kind="Surface"):
    return within([start, -1e6, -1e6], [start if end is None else end, 1e6, 1e6], kind)


def box(side=100):
    return lambda k, x, dx: f"Box({k}) = {{{x}, 0, 0, {dx}, {side}, {side}}};"


def stack(layers, terminals=None):
    """Layers along x, in micrometres. Each is a name, and a function that writes volume k from x on, dx thick."""
    ends = np.cumsum([0, *(THICKNESS.get(name, 10) for name, _ in layers)])
    lines = [solid(k + 1, ends[k], ends[k + 1] - ends[k]) for k, (_, solid) in enumerate(layers)] + [JOIN]
    for k, (name, _) in enumerate(layers):
        sign = "+=" if name in dict(layers[:k]) else "="
        lines.append(f'Physical Volume("{name}") {sign} {at_x(ends[k], ends[k + 1], "Volume")};')
    for side, levels in zip(("negative", "positive"), terminals or ([0], [-1]), strict=True):
        lines += [f"{side}() = {{}};", *(f"{side}() += {at_x(ends[level])};" for level in levels)]
        lines.append(f'Physical Surface("{side}_terminal") = {{{side}()}};')
    return "\n".join(lines)


def pair(solid):
    return stack([(name, solid) for name in THICKNESS])


def saved(source, name="mesh.msh", seed=None, motion=None, version=4.1, binary=False, edit=lambda gmsh: None):
    """The mesh of a .geo file, after a rigid motion: a random one from `seed`, or the 3 × 4 matrix `motion`."""
    with gmsh_model() as gmsh:
        gmsh.merge(str(source))
        gmsh.model.mesh.generate(3)
        edit(gmsh)
        motion = motion if seed is None else random_motion(seed)
        if motion is not None:
            gmsh.model.mesh.affineTransform(np.ravel(motion).tolist())
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(source.with_name(name)))
    return source.with_name(name)


def random_motion(seed):
    shift = np.random.default_rng(seed).uniform(-300, 300, 3)
    return np.column_stack([Rotation.random(random_state=seed).as_matrix(), shift])


def periodic_cube(side=10):
    """Makes the opposite faces of a cube match. Each must be one surface."""
    lines = []
    for step in side * np.eye(3):
        lines.append(f"near() = {within([0, 0, 0], side - step)}; far() = {within(step, [side] * 3)};")
        lines.append(f"Periodic Surface{{far(0)}} = {{near(0)}} Translate{{{', '.join(map(str, step))}}};")
    return "\n".join(lines)
