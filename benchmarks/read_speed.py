"""The CPU time to read a long test in several makers' layouts. The numbers in the files are made up.

python benchmarks/read_speed.py [ROWS]      a million by default
"""

import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from common import header, row

import fxhomog

START = datetime(2024, 3, 14, 9)
LAYOUTS = {
    "three columns": ("Time [s],Current [A],Voltage [V]", "{t:.1f},{discharge:.4f},{v:.5f}"),
    "Arbin, quoted stamps": (
        "Data Point,Date Time,Test Time (s),Step Index,Current (A),Voltage (V),Power (W),Aux_Temperature_1 (C)",
        '{t},"\t{at:%m/%d/%Y %H:%M:%S}.000",{t:.4f},{step},{i:.6f},{v:.6f},{p:.6f},25.125',
    ),
    "Maccor, unsigned": (
        "Rec#\tCyc#\tStep\tTestTime\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time",
        "{t}\t0\t{step}\t  {days}d {clock}\t0.00000\t0.00000\t1.00000\t{v:.5f}\t{state}\t0\t{at:%m/%d/%Y %H:%M:%S}",
    ),
    "date stamps alone": ("Date Time,Current (A),Voltage (V)", "{at:%Y-%m-%d %H:%M:%S},{discharge:.4f},{v:.5f}"),
}


def record(layout: str, second: int) -> str:
    """An hour of discharge at 1 A and an hour of charge, in turn."""
    step, within = divmod(second, 3600)
    current = 1.0 if step % 2 else -1.0
    voltage = 3.7 + current * (within / 3600 - 0.45)
    days, rest = divmod(second, 86400)
    values = {"t": second, "i": current, "discharge": -current, "v": voltage, "p": current * voltage, "step": step}
    clocks = {"at": START + timedelta(seconds=second), "days": days, "clock": timedelta(seconds=rest)}
    return layout.format(state="DC"[step % 2], **values, **clocks)


rows = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
header("layout", "MB", "CPU time (s)")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "test.txt"
    for name, (titles, layout) in LAYOUTS.items():
        path.write_text("\n".join([titles, *(record(layout, second) for second in range(rows)), ""]))
        start = time.process_time()
        test = fxhomog.read_test(path)
        seconds = time.process_time() - start
        assert test["time_s"].iloc[-1] == rows - 1 and test["current_A"].iloc[0] == 1
        row(name, f"{path.stat().st_size / 1e6:.0f}", f"{seconds:.1f}")
