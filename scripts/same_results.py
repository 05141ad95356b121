"""python scripts/same_results.py EXPECTED FOUND: fail unless two folders hold the same completed run."""

import sys

import numpy as np

import fxhomog

# The ranks, or a restart, change where an iterative solve stops, and so the time steps.
TOLERANCES = {"time_s": 1e-6, "voltage_V": 1e-4, "temperature_K": 5e-3, "temperature_max_K": 5e-3}


def differences(expected: fxhomog.Result, found: fxhomog.Result) -> dict[str, float]:
    """The largest in each column. The highest temperature is also read from the last frame."""
    largest = {name: np.abs(found[name] - expected[name]).max() for name in TOLERANCES}
    hottest = [result.fields()["temperature"].max() for result in (expected, found)]
    largest["temperature_max_K"] = max(largest["temperature_max_K"], np.ptp(hottest))
    return largest


def main() -> None:
    expected, found = map(fxhomog.load_result, sys.argv[1:])
    if found.summary["status"] != "completed":
        sys.exit(f"{found.folder}: the status is {found.summary['status']!r}")
    rows = len(expected["time_s"])
    frames = len(expected.field_times())
    if (len(found["time_s"]), len(found.field_times())) != (rows, frames):
        sys.exit(f"{found.folder}: does not have {rows} rows and {frames} frames")
    largest = differences(expected, found)
    listed = ", ".join(f"{name} {value:.1e}" for name, value in largest.items())
    print(f"{rows} rows and {frames} frames; the largest differences are {listed}")
    if not all(value <= TOLERANCES[name] for name, value in largest.items()):
        sys.exit(f"{found.folder}: differs from {expected.folder}")


if __name__ == "__main__":
    main()
