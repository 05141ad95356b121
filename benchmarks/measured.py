"""The RMS error against cycler files: each one's current drives the cell, and its voltage is compared.

python benchmarks/measured.py BPX.json FILE.csv[:SECONDS] ...      the current is negative in discharge
"""

import sys
from pathlib import Path

from common import header, row

import fxhomog
from fxhomog.output.pictures.curves import voltage_error

header("file", "compared over (s)", "RMS error (mV)")
for name, _, seconds in (argument.partition(":") for argument in sys.argv[2:]):
    step = {"current": name, "discharge_sign": "negative", "duration": float(seconds) if seconds else None}
    result = fxhomog.run({"parameters": sys.argv[1], "protocol": step, "output": {"period": 1}})
    row(Path(name).name, f"{result['time_s'][-1]:.0f}", f"{1e3 * voltage_error(result, Path(name))[1]:.1f}")
