"""Whole runs against PyBaMM's converged DFN curves, with default settings."""

from pathlib import Path

import numpy as np
import pytest

import fxhomog

FOLDER = Path(__file__).with_name("references")
FCC = {"unit_cell": {"kind": "spheres", "lattice": "fcc", "size": 1.53031e-5, "solid_fraction": 0.665}}
RESOLVED = {"microstructure": FCC, "particle": "resolved", "transport_efficiency": 0.193895, "conductivity": 0.18}


@pytest.mark.parametrize(
    ("name", "millivolts", "overrides"),
    [
        ("m50-1c", 0.2, {}),
        ("m50-dilute", 0.5, {}),
        ("m50-cccv-power", 0.5, {}),
        ("m50-margin-charge", 0.5, {}),
        ("m50-hysteresis", 0.2, {}),
        ("m50-mixing", 0.5, {}),
        ("m50-half-cell", 0.3, {}),
        ("m50-sizes", 1.5, {}),
        ("ageing-storage", 0.3, {}),
        ("ageing-cold-plating", 0.5, {}),
        ("ageing-cycles", 1, {}),
        ("m50-3c-depletion", 2, {}),
        ("m50-double-layer", 2, {}),
        ("m50-graded-3d", 1.5, {}),
        ("m50-strip-thermal", 1, {"mesh.width": 1, "mesh.height": 24}),
        ("m50-1c", 1.5, {"positive": RESOLVED}),
    ],
)
def test_a_run_follows_its_reference(name, millivolts, overrides):
    result = fxhomog.run(FOLDER / f"{name}.toml", overrides=overrides)
    reference = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=2)
    columns = (FOLDER / f"{name}.csv").read_text().splitlines()[1].split(",")[2:]
    assert result.summary["status"] == "completed"
    assert abs(result.summary["lithium_error"]) < 1e-6
    for entry in result.summary["steps"]:
        rows, ours = reference[reference[:, 0] == entry["step"]], result["step"] == entry["step"]
        assert entry["duration_s"] == pytest.approx(rows[-1, 1], rel=0.004)
        _, time, *expected = rows[rows[:, 1] < 0.98 * rows[-1, 1]].T
        errors = np.array([np.interp(time, result["step_time_s"][ours], result[c][ours]) for c in columns]) - expected
        amounts = 0.01 * np.abs(reference[:, 5:]).max(axis=0)
        assert (np.sqrt(np.mean(errors**2, axis=1)) < [1e-3 * millivolts, 0.02, 0.1, *amounts]).all()


def test_a_spectrum_follows_its_reference():
    spectra = fxhomog.impedance(FOLDER / "impedance-m50.toml")
    hertz, real, imaginary = np.loadtxt(FOLDER / "impedance-m50.csv", delimiter=",", skiprows=2).T
    assert spectra.frequencies == pytest.approx(hertz, rel=1e-6)
    assert spectra.impedance == pytest.approx(real + 1j * imaginary, rel=0.007)
    assert not spectra.summary["warnings"]
