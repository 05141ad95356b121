"""Run every file that is named, so that many cases share the cost of starting MPI."""

import sys
from pathlib import Path

import fxhomog

out, *files = map(Path, sys.argv[1:])
for file in files:
    if file.read_text().startswith("unit_cell"):
        fxhomog.homogenise(file, out / file.stem, error_bars="image" in file.stem, correctors=True)
    elif "impedance" in file.read_text():
        fxhomog.impedance(file, out / file.stem)
    else:
        fxhomog.run(file, out / file.stem)
