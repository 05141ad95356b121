"""The correctors that scripts get, against their own energy in UFL and a laminate's exact solution."""

import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from support import PHASES, finish, start

import fxhomog
from fxhomog.numerics.jit import compile_form
from fxhomog.simulation.correctors import correctors

SIZE = 1e-5
SIDES = np.array([1e-6, 2e-6, 3e-6])
CONDUCTIVITIES = np.array([phase["thermal_conductivity"] for phase in PHASES.values()])
LABELLED = {name: phase | {"label": label} for label, (name, phase) in enumerate(PHASES.items())}


def integral(form):
    return MPI.COMM_WORLD.allreduce(dolfinx.fem.assemble_scalar(compile_form(form)))


def image(data, boundary):
    unit_cell = {"kind": "image", "data": data.astype(np.uint8), "voxel_size": SIDES.tolist(), "boundary": boundary}
    return {"unit_cell": unit_cell, "phases": LABELLED}


@pytest.mark.parametrize("solid_fraction", [0.3, 0.6])  # apart, so that S = 0; and touching
def test_the_energy_of_a_mesh_s_correctors_is_the_tensor(solid_fraction):
    unit_cell = {"kind": "spheres", "size": SIZE, "solid_fraction": solid_fraction}
    found = correctors({"unit_cell": unit_cell, "phases": PHASES, "mesh": {"elements": 3}})
    dx = ufl.Measure("dx", found.mesh, subdomain_data=found.phases, metadata={"quadrature_degree": 3})
    active = integral(1 * dx(found.phase_names.index("active")))
    assert active / SIZE**3 == pytest.approx(solid_fraction, rel=0.05)  # the mesh is coarse
    assert list(found.functions) == ["B", "S", "K"]
    for name, w in found.functions.items():
        k, tensor = found.coefficients[name][0], getattr(found.properties, name)
        fields = [dolfinx.fem.Constant(found.mesh, np.eye(3)[j]) + ufl.grad(w[j]) for j in range(3)]
        energy = [[integral(k * ufl.dot(a, b) * dx) / SIZE**3 for a in fields] for b in fields]
        assert energy == pytest.approx(tensor, abs=1e-8 * tensor.max())
    assert found.properties.S.any() == (solid_fraction > 0.5)


def test_the_energy_of_an_image_s_correctors_is_the_tensor():
    data = np.random.default_rng(0).random((7, 6, 5)) < 0.6
    found = correctors(image(data, "mirror"))
    assert any("lies on no path" in note for note in found.properties.notes)
    n = ufl.FacetNormal(found.mesh)
    distance = abs(ufl.dot(dolfinx.fem.Constant(found.mesh, SIDES), n("+")))
    for name in "BSK":
        for j, (w, k) in enumerate(zip(found.functions[name], found.coefficients[name], strict=True)):
            e, half = (dolfinx.fem.Constant(found.mesh, value) for value in (np.eye(3)[j], SIDES[j] / 2))
            # Two-point fluxes: between the voxels' centres, and to the two faces on which w is held at zero.
            harmonic = 2 * k("+") * k("-") / (k("+") + k("-") + 1e-30)
            inner = harmonic * (ufl.dot(e, n("+")) - ufl.jump(w) / distance) ** 2 * distance * ufl.dS
            outer = k * (1 - ufl.dot(e, n) * w / half) ** 2 * half * ufl.dot(e, n) ** 2 * ufl.ds
            energy = integral(inner + outer) / (data.size * SIDES.prod())
            assert energy == pytest.approx(getattr(found.properties, name)[j, j], rel=1e-6)


@pytest.mark.parametrize("kind", ["laminate", "image"])
def test_a_laminate_s_corrector_is_the_saw_tooth_of_zero_mean(kind):
    layers = np.broadcast_to(np.isin(range(10), [2, 3, 4])[:, None, None], (10, 2, 1))
    meshed = {"kind": "laminate", "size": SIZE, "solid_fraction": 0.3, "normal": [1, 0, 0]}
    found = correctors(image(layers, "periodic") if kind == "image" else {"unit_cell": meshed, "phases": PHASES})
    x = ufl.SpatialCoordinate(found.mesh)[0]
    solid = ufl.dx(found.mesh, subdomain_data=found.phases)(found.phase_names.index("active"))
    # The flux is the same in both layers, so the slope in each is the harmonic mean over its own k, less one.
    slopes = 1 / ([0.7, 0.3] @ (1 / CONDUCTIVITIES)) / CONDUCTIVITIES - 1
    w = found.functions["K"]
    cosine, sine = (integral(wave(2 * np.pi * x / SIZE) * solid) for wave in (ufl.cos, ufl.sin))
    places = w[0].function_space.tabulate_dof_coordinates()[:, 0] / SIZE - np.arctan2(sine, cosine) / (2 * np.pi)
    height = 0.15 * slopes[1] * SIZE
    exact = np.interp(places, [-0.15, 0.15], [-height, height], period=1)
    tolerance = abs(height) * (3e-3 if kind == "image" else 1e-5)
    assert w[0].x.array == pytest.approx(exact, abs=tolerance)
    assert max(np.abs(along.x.array).max() for along in w[1:]) < tolerance


def test_images_that_are_too_large_or_too_long_are_refused():
    with pytest.raises(fxhomog.InputError, match="2,113,536 voxels.*at most 2,097,152.*correctors=True"):
        correctors(image(np.indices((129, 128, 128))[0] > 60, "mirror"))
    with pytest.raises(fxhomog.InputError, match="40,000 voxels along one side"):
        fxhomog.homogenise(image(np.indices((2, 40_000, 1))[0], "mirror"))


def test_all_of_this_holds_on_two_ranks():
    done = finish(start(sys.executable, __file__, ranks=2), limit=120)
    assert done.stdout.count("passed") == 2


if __name__ == "__main__":
    for fraction in (0.3, 0.6):
        test_the_energy_of_a_mesh_s_correctors_is_the_tensor(fraction)
    test_the_energy_of_an_image_s_correctors_is_the_tensor()
    for kind in ("laminate", "image"):
        test_a_laminate_s_corrector_is_the_saw_tooth_of_zero_mean(kind)
    print("passed")
