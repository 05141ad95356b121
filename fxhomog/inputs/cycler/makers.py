"""Who wrote a file, by the titles of its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Maker:
    """Each of the `marks` matches a title. An instrument's own flaws are mended where a user's would be refused."""

    name: str
    marks: Sequence[str]
    discharge_sign: str = "negative"
    is_instrument: bool = True


MAKERS = (
    Maker("fxhomog", ["time_s", "step_time_s", "capacity_ah", "heat_w"], "positive", is_instrument=False),
    Maker("Battery Data Format", ["test time / s", "voltage / v", "current / a"]),
    Maker("Battery Data Format", ["test_time_(milli)?second", "voltage_volt", "current_ampere"]),
    Maker("Landt", ["step_index", "test_time_s", "step_time_s", "current_a", "voltage_v"]),
    Maker("Landt", ["index|record", "testtime(/.*)?", "voltage/m?v", "current/.?a"]),
    Maker("Maccor", [r"rec#?|cyc#|cycle [pc]", r"test ?(time.*|\(.*)"]),
    Maker("Repower", ["step state", "system time", "relative time.*"]),
    Maker("Neware", ["datapoint|record (id|index|number)|数据序号", r"(cur(rent)?|电流) ?\(.*"]),
    Maker("Neware", [r"cumulative time|.*\(h:min:s\.ms\)|d?chg\. cap\..*", r"cur(rent)? ?\(.*"]),
    Maker("Arbin", ["data[ _]point", "test[ _]time.*"]),
    Maker("Arbin", ["step[ _]index", "cycle[ _]index", "test[ _]time.*", "charge[ _]capacity.*"]),
    Maker("BioLogic", ["time/s", "<?e(we|cell|we-ece)>?/v>?"]),
    Maker("Digatron", ["prog time|program duration#.*|programmdauer", "step|status|schritt|zustand"]),
    Maker("Basytec", [r"~?time\[.*", r"u\[m?v\]", "dataset|line|command"]),
    Maker("Basytec", ["run_time", "c_vol", "c_cur"]),
    Maker("Novonix", [r"run time \(h\)", r"potential \(v\)"]),
    Maker("PEC", [r"total time \(.*", r"cell id|reasoncode|position start time|.*\(hours in hh:mm:ss.*"]),
    Maker("Gamry", ["pt", "t", "vf"]),
    Maker("PyBaMM", [r"time \[[sh]\]", r"terminal voltage \[v\]|x-averaged .*"], "positive", is_instrument=False),
)


def maker_of(titles: Sequence[str]) -> Maker | None:
    """None for a file that shows no maker's marks."""
    small = [title.lower() for title in titles]
    for maker in MAKERS:
        if all(any(re.fullmatch(mark, title) for title in small) for mark in maker.marks):
            return maker
    return None
