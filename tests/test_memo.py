"""What a process remembers from earlier runs never shows in a later one."""

import sys

import numpy as np
import pytest
from support import POUCH, ROOT, case, finish, plan, start, write

import fxhomog
from fxhomog.numerics.memo import Memo, digest

SHORT = "Discharge at 2C for 1 s"


def test_the_result_that_was_used_longest_ago_is_dropped():
    memo = Memo(2)
    assert [memo.get(key, lambda k=k: k) for k, key in enumerate("abacab")] == [0, 1, 0, 3, 0, 5]


def test_a_digest_tells_shapes_and_types_apart():
    zeros = np.zeros(4)
    arrays = [(zeros,), (zeros.reshape(2, 2),), (zeros.astype(int),), (zeros[:2], zeros[2:]), (zeros + 1,)]
    assert len({digest(*parts) for parts in arrays}) == len(arrays)


def test_a_run_after_similar_ones_is_that_of_a_new_process(tmp_path):
    content = case(
        SHORT,
        geometry=POUCH,
        mesh=plan(1),
        thermal={"model": "battery"},
        battery={"kind": "cylinder", "preset": "21700", "elements": 8, "zones": 1},
        negative={"ocp": "0.3 - 0.2 * x"},
    )
    finish(start(sys.executable, ROOT / "tests" / "on_ranks.py", tmp_path, write(tmp_path / "new.toml", content)))
    changes = {"geometry.width": 0.07, "separator.thermal_conductivity": 1.0, "negative.ocp": "0.3 - 0.1 * x"}
    for key, value in (changes | {"electrolyte.initial_concentration": 1100.0}).items():
        fxhomog.run(content, overrides={key: value})
    fxhomog.run(content, tmp_path / "later")
    new, later = (fxhomog.load_result(tmp_path / name) for name in ("new", "later"))
    assert later["voltage_V"] == pytest.approx(new["voltage_V"], abs=1e-9)
    assert later.summary["battery"]["K_batt"] == pytest.approx(np.array(new.summary["battery"]["K_batt"]), abs=1e-9)


def test_a_callable_is_sampled_again_for_each_run():
    level = [0.1]
    content = case("Rest for 1 s", negative={"ocp": lambda x: level[0] + 0 * x}, positive={"ocp": 4.0})
    first = fxhomog.run(content, overrides={"initial.soc": 0.5})["voltage_V"][-1]
    level[0] = 0.2
    assert fxhomog.run(content, overrides={"initial.soc": 0.5})["voltage_V"][-1] == pytest.approx(first - 0.1, abs=1e-4)
