"""A script's own reactions, kinetics and terms, against exact results; and the equations as the one source."""

import math
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from scipy import optimize, special
from support import AREA, IDEAL, POUCH, ROOT, F, R, blended, case, column, finish, gap, plan, start
from test_commands import is_a_picture

import fxhomog
from fxhomog.physics import Kinetics, Mechanism, Reaction, State, Term, intercalation, transport
from fxhomog.physics.double_layer import DoubleLayer

sys.path.insert(0, str(ROOT / "demos"))
from own_kinetics import MarcusHushChidsey
from own_reaction import Film
from own_terms import Heater, Short

STACK = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061, "elements": 60, "zones": 3}
FLAKES = {"unit_cell": {"kind": "blocks", "size": 1e-5, "extent": [7e-6, 9.5e-6, 9.5e-6]}, "mesh": {"elements": 3}}
SET_UPS = {
    "1D": case(),
    "blend": case(parameters=blended()),
    "resolved": case(negative={"microstructure": FLAKES, "particle": "resolved", "conductivity": 100}),
    "pouch": case(geometry=POUCH, mesh=plan(2), thermal={"model": "cell"}),
    "battery": case(thermal={"model": "battery"}, battery=STACK),
    "pore-scale": column(1, "pore-scale"),
}
# Transport so fast that the reaction is even, and the voltage is that of the kinetics alone.
EVEN = {
    "electrolyte": {"conductivity": 9e3, "diffusivity": 9e-6},
    "negative": IDEAL["negative"] | {"conductivity": 1e8},
    "positive": IDEAL["positive"] | {"conductivity": 1e8},
    "initial": IDEAL["initial"],
}


@pytest.mark.parametrize("name", SET_UPS)
def test_a_film_grows_with_the_root_of_time_and_keeps_the_lithium(name):
    content = SET_UPS[name] | {"protocol": "Rest for 20 days", "output": {"period": 86400}}
    result = fxhomog.run(content, extensions=[Film("negative", permeability=1e-17)])
    exact = np.sqrt(5e-9**2 + 2 * 9.6e-5 * 1e-17 * result["time_s"])
    assert result["negative_film_thickness"] == pytest.approx(exact, rel=1e-3) and exact[-1] > 10 * exact[0]
    assert abs(result.summary["lithium_error"]) < 1e-6


def test_a_reference_test_warns_of_a_mechanism_that_ages_the_cell_within_it():
    content = case("Rest for 1 s", life={"reference_every": 1}, initial={"soc": 0.1}, solver={"tolerance": 1e-3})
    with pytest.warns(UserWarning, match="of the capacity during a reference test"):
        fxhomog.run(content, extensions=[Film("negative", permeability=1e-16)])


def test_a_reaction_s_heat_is_the_energy_that_the_cell_loses():
    result = fxhomog.run(case("Rest for 1 day", **EVEN), extensions=[Film("negative")])
    area = AREA * 85.2e-6 * 383959.0
    charge = F * area * (result["negative_film_thickness"][-1] - 5e-9) / 9.6e-5
    assert result["heat_generated_J"][-1] == pytest.approx(charge * (0.4 - 0.1), rel=2e-3)
    assert result["heat_extensions_W"][1:] == pytest.approx(result["heat_W"][1:], rel=0.01)


@dataclass
class Throughput(Mechanism):
    """Two states that depend on each other, and on the intercalation."""

    time_constant: float
    charge = State(initial=0.0, scale=100.0)
    delayed = State(initial=0.0, scale=100.0)

    def rates(self, site):
        return {"charge": site.intercalation_current, "delayed": (self.charge - self.delayed) / self.time_constant}


def test_coupled_states_follow_the_intercalation_in_one_material_of_a_blend():
    extensions = [Throughput("positive", 40.0), Throughput("negative", 40.0, material="Silicon")]
    result = fxhomog.run(case(parameters=blended()), extensions=extensions)
    time, slope = result["time_s"], -10 / (AREA * 75.6e-6 * 382183.9)
    assert result["positive_charge"] == pytest.approx(slope * time, rel=1e-5, abs=1e-4)
    assert result["positive_delayed"] == pytest.approx(slope * (time - 40 * (1 - np.exp(-time / 40))), abs=0.05)
    assert 0 < result["negative_charge"][-1] * AREA * 85.2e-6 * 4e4 < 10 * 300
    assert gap(result, fxhomog.run(case(parameters=blended()))) < 1e-4


def marcus_overpotential(ratio, temperature, energy=0.2):
    volts = R * temperature / F
    scaled = energy / volts

    def rate(eta):
        return np.tanh(eta / 2) * special.erfc((scaled - np.sqrt(1 + scaled**0.5 + eta**2)) / (2 * scaled**0.5))

    return volts * optimize.brentq(lambda eta: rate(eta) / rate(1e-6) * 1e-6 - ratio, 0, 50)


@pytest.mark.parametrize("rate", [0.5, 5, 15])
def test_marcus_hush_chidsey_kinetics_give_their_own_overpotential(rate):
    laws = [MarcusHushChidsey("negative"), MarcusHushChidsey("positive")]
    content = case(f"Discharge at {rate}C for 1 s", **EVEN)
    ratios = 5 * rate / (AREA * np.array([85.2e-6 * 383959.0, 75.6e-6 * 382183.9]) * F * 1e-5)
    exact = 3.9 - sum(marcus_overpotential(ratio, 298.15) for ratio in ratios)
    assert fxhomog.run(content, extensions=laws)["voltage_V"] == pytest.approx(exact, abs=1e-4)
    assert fxhomog.run(content)["voltage_V"][0] > exact + 1e-4 * rate


def test_the_built_in_mechanisms_are_ones_that_a_script_could_write():
    @dataclass
    class Exponentials(Kinetics):
        def rate(self, site, overpotential):
            return ufl.exp(overpotential / (2 * site.thermal_voltage)) - ufl.exp(
                -overpotential / (2 * site.thermal_voltage)
            )

    protocol = ["Discharge at 3C until 2.5 V", "Rest for 1 s (0.01 s period)"]
    built_in = fxhomog.run(case(protocol, negative={"double_layer_capacitance": 0.2}))
    own = fxhomog.run(case(protocol), extensions=[DoubleLayer("negative", 0.2), Exponentials("positive")])
    assert gap(built_in, own) < 1e-5


@pytest.mark.parametrize("name", ["1D", "pouch", "battery"])
def test_an_even_short_drains_the_cell_by_ohm_s_law(name):
    ohms, load = 12e-6 / (1e-4 * AREA), 2.0
    foils = {key: {"conductivity": 1e12} for key in ("negative_collector", "positive_collector") if name == "pouch"}
    content = SET_UPS[name] | EVEN | foils | {"protocol": f"Discharge at {load} A for 10 s"}
    result = fxhomog.run(content, extensions=[Short(conductivity=1e-4, radius=1e3)])
    voltage = result["voltage_V"][0]
    alone = fxhomog.run(content | {"protocol": f"Discharge at {load + voltage / ohms} A for 10 s"})
    assert voltage == pytest.approx(alone["voltage_V"][0], abs=1e-5) and result["current_A"] == pytest.approx(load)
    assert result["heat_extensions_W"] == pytest.approx(result["voltage_V"] ** 2 / ohms, rel=1e-3)
    assert result["heat_W"][0] == pytest.approx(3.9 * (load + voltage / ohms) - load * voltage, rel=1e-4)
    assert abs(result.summary["energy_balance"]["error"]) < 1e-5 and abs(result.summary["lithium_error"]) < 1e-6


@dataclass
class Thermostat(Term):
    gain: float

    def sources(self, at):
        return {"heat": self.gain * (320 - at.temperature) * at.v * at.dx("negative", "separator")}


@pytest.mark.parametrize("model", ["lumped", "cell", "battery"])
def test_a_heater_that_feels_the_temperature_gives_an_exponential(model):
    thermal = {"model": model, "heat_transfer_coefficient": 0}
    if model == "battery":
        content = case("Rest for 5 minutes", thermal=thermal, battery=STACK)
        heater, watts_per_kelvin, volume = Heater(2e4, 320.0, 1.0), 2e4 * 0.007 * 0.045 * 0.061, 0.007 * 0.045 * 0.061
    else:
        content = case("Rest for 5 minutes", thermal=thermal, design={"volume": 2.42e-5})
        heater, watts_per_kelvin, volume = Thermostat(4e4), 4e4 * AREA * 97.2e-6, 2.42e-5
    result = fxhomog.run(content, extensions=[heater])
    exact = 320 - 21.85 * np.exp(-watts_per_kelvin * result["time_s"] / (volume * 2705.5 * 653.3))
    assert result["temperature_K"] == pytest.approx(exact, abs=0.03)
    assert abs(result.summary["energy_balance"]["error"]) < 1e-5


def test_a_source_of_salt_in_time_adds_its_integral(tmp_path):
    @dataclass
    class Drip(Term):
        def sources(self, at):
            return {"salt": 2 * at.time * at.v * at.dx("separator"), "heat": 1e3 * at.time * at.v * at.dx()}

    result = fxhomog.run(case("Rest for 10 s", solver={"tolerance": 1e-7}), tmp_path, extensions=[Drip()])
    moles = result.summary["design"]["lithium_Ah"] * 3600 / F + 1000 * AREA * (21.3 + 5.64 + 25.326) * 1e-6
    assert result.summary["lithium_error"] == pytest.approx(AREA * 12e-6 * 100 / moles, rel=1e-3)
    assert result.fields(time=5)["heat_extensions"] == pytest.approx(5e3, rel=1e-4)


SCRIPT = f"""
import sys
sys.path[:0] = [{str(ROOT / "demos")!r}, {str(ROOT / "tests")!r}]
import fxhomog
from test_extensions import everything
content, extensions = everything(sys.argv[3])
fxhomog.run(content | {{"protocol": content["protocol"][: int(sys.argv[2])]}}, sys.argv[1], extensions=extensions)
"""


def everything(name):
    protocol = ["Discharge at 1C for 20 s", "Rest for 20 s"]
    extensions = [Film("negative", permeability=1e-13), MarcusHushChidsey("positive"), Short(1e-3, 0.03)]
    if name == "battery":
        return SET_UPS[name] | {"protocol": protocol}, [*extensions, Heater()]
    return SET_UPS[name] | {
        "protocol": protocol,
        "mesh": case(mesh=plan(4))["mesh"],
        "solver": {"linear": "iterative"},
    }, extensions


@pytest.mark.parametrize("name", ["pouch", "battery"])
def test_extensions_run_on_two_ranks_resume_on_one_and_are_written_and_drawn(tmp_path, name):
    finish(start(sys.executable, "-m", "mpi4py", "-c", SCRIPT, tmp_path, 1, name, ranks=2))
    content, extensions = everything(name)
    resumed, serial = (
        fxhomog.run(content, tmp_path, resume=True, extensions=extensions),
        fxhomog.run(content, extensions=extensions),
    )
    assert gap(resumed, serial) < 1e-4 and gap(resumed, serial, "temperature_max_K") < 0.01
    thickness = serial["negative_film_thickness"][-1]
    assert resumed["negative_film_thickness"][-1] == pytest.approx(thickness, rel=1e-3)
    mesh = "cell" if name == "pouch" else "battery"
    assert resumed.fields(mesh)["film_thickness"].max() == pytest.approx(thickness, rel=1e-3)
    pictures = {path.name: path for path in fxhomog.plot(tmp_path)}
    assert is_a_picture(pictures["states.png"]) and is_a_picture(pictures[f"{mesh}_film_thickness.png"])


def test_a_parameter_can_be_assigned_between_two_steps():
    film, heater = Film("negative"), Thermostat(0.0)
    simulation = fxhomog.Simulation(case(thermal={"model": "lumped"}), extensions=[film, heater])
    simulation.advance(1e4, current=0)
    assert simulation["temperature_K"] < 298.2
    film.permeability, heater.gain = 0.0, 1e6
    thickness = simulation["negative_film_thickness"]
    simulation.advance(1e3, current=0)
    assert (
        simulation["negative_film_thickness"] == pytest.approx(thickness, rel=1e-9)
        and simulation["temperature_K"] > 319
    )


@dataclass
class WithMath(Reaction):
    def current(self, site):
        return math.exp(site.overpotential)


@dataclass
class NoPotential(Reaction):
    def current(self, site):
        return 1e-3


@dataclass
class NoRate(Mechanism):
    amount = State(0.0, 1.0)


@dataclass
class TakenName(Mechanism):
    temperature = State(0.0, 1.0)


class Undecorated(Mechanism):
    speed: float = 1.0


@dataclass
class Given(Term):
    form: object

    def sources(self, at):
        return self.form(at)


@dataclass
class Switched(Term):
    mode: int = 1
    by_truth: bool = False

    def sources(self, at):
        is_on = bool(self.mode) if self.by_truth else self.mode == 1
        return {"heat": (1e5 if is_on else 1.0) * at.v * at.dx()}


@dataclass
class Shifted(Kinetics):
    slope: float
    offset: float

    def rate(self, site, overpotential):
        return self.slope * ufl.sinh(overpotential / site.thermal_voltage) + self.offset


@pytest.mark.parametrize(
    ("extensions", "message"),
    [
        ([Film], "is a class; call it"),
        ([Film("anode")], 'Film: electrode must be "negative" or "positive"'),
        ([Film("negative", material="Silicon")], "has no material 'Silicon'"),
        ([Film("negative"), Film("negative")], "another mechanism .* has the state film_thickness"),
        ([Film("negative", permeability=np.nan)], "permeability must be a finite number"),
        ([MarcusHushChidsey("negative")] * 2, "already has the kinetics"),
        ([WithMath("negative")], "WithMath: current failed: .* ufl.exp"),
        ([NoPotential("negative")], "needs the method potential"),
        ([NoRate("negative")], r"rates gives \[\], and its states are \['amount'\]"),
        ([TakenName("negative")], "needs a plain name"),
        ([Undecorated("negative")], "lacks @dataclass"),
        ([Switched()], "sources failed: .* ufl.conditional"),
        ([Switched(by_truth=True)], "sources failed: .* ufl.conditional"),
        ([Shifted("negative", -1, 0)], "rate must rise"),
        ([Shifted("negative", 1, 0.1)], "rate must be zero"),
        ([Given(lambda at: {"heat": at.solid_potential * at.v * at.dx()})], "reads solid_potential in the separator"),
        ([Heater()], 'needs thermal.model = "battery"'),
        ([Given(lambda at: {"heat": math.exp(at.temperature / 300) * at.v * at.dx()})], "sources failed: .* ufl.exp"),
        ([Given(lambda at: {"heat": np.exp(at.temperature / 300) * at.v * at.dx()})], "sources failed: .* ufl.exp"),
        ([Given(lambda at: {"heat": math.sin(at.time) * at.v * at.dx()})], "sources failed: .* ufl.exp"),
        ([Given(lambda at: {"warmth": at.v * at.dx()})], "no balance 'warmth'"),
        ([Given(lambda at: {"heat": 1 * at.dx()})], "must be a form in the test function"),
        ([Given(lambda at: {"heat": at.v**2 * at.dx()})], "Given: heat: "),
        ([Given(lambda at: {"heat": at.v * at.dx("seperator")})], r"did you mean 'separator'\?$"),
    ],
)
def test_a_slip_in_an_extension_is_named(extensions, message):
    with pytest.raises(fxhomog.InputError, match=message):
        fxhomog.run(case(), extensions=extensions)


@dataclass
class Misspelt(NoPotential):
    def potential(self, site):
        return 0.4

    def lithum(self):
        return 0


def spot(at):
    return {"heat": 1e5 * ufl.exp(-(((at.x[1] - 0.03) / 0.004) ** 2)) * at.v * at.dx()}


@pytest.mark.parametrize(
    ("extension", "message"),
    [
        (Misspelt("negative"), "lithum does not replace .* did you mean 'lithium'"),
        (Misspelt("negative"), "lithium has changed by"),
        (Given(lambda at: {"ions": 1e3 * at.v * at.dx("negative")}), "the terms make 0.00875 A of charge"),
        (Given(spot), r'"heat" is [34]\.\d+ times what a finer quadrature gives'),
    ],
)
def test_a_slip_that_still_runs_gets_a_warning(extension, message):
    box = {"geometry": {"kind": "box", "width": 0.06, "height": 0.06}, "mesh": plan(2)}
    with pytest.warns(UserWarning, match=message):
        fxhomog.run(case("Rest for 1 hour", output={"period": 600}, **box), extensions=[extension])


def test_sound_extensions_get_no_warning():
    extensions = [Film("negative", permeability=1e-13), MarcusHushChidsey("positive"), Short(1e-3, 1.0)]
    assert fxhomog.run(case("Discharge at 1C for 20 s"), extensions=extensions).summary["warnings"] == []


def test_a_pulse_in_a_long_rest_is_not_stepped_over():
    pulse = Given(lambda at: {"heat": 1e5 * ufl.exp(-(((at.time - 2000) / 50) ** 2)) * at.v * at.dx()})
    result = fxhomog.run(
        case("Rest for 1 hour", thermal={"model": "lumped"}, solver={"tolerance": 1e-6}), extensions=[pulse]
    )
    assert result["heat_generated_J"][-1] == pytest.approx(1e5 * AREA * 172.8e-6 * 50 * np.sqrt(np.pi), rel=2e-3)


@pytest.mark.parametrize(("name", "value"), [("electrode", "positive"), ("permeabilty", 0.0)])
def test_an_assignment_that_the_equations_cannot_follow_is_refused(name, value):
    film = Film("negative")
    simulation = fxhomog.Simulation(case(), extensions=[film])
    setattr(film, name, value)
    for call in (lambda: simulation.advance(1, current=0), lambda: simulation.set({"electrolyte.conductivity": 1})):
        with pytest.raises(fxhomog.InputError, match=f"{name} was assigned after"):
            call()


def test_a_change_to_one_line_of_the_equations_changes_the_results(monkeypatch):
    """Each changed line is the same as a changed input, and so are its derivatives, or the iterations would differ."""

    def halved(u, grad, laws, factor):
        current = -0.5 * grad(u[transport.SOLID_POTENTIAL])
        return transport.Flow({transport.SOLID_POTENTIAL: current}, -current * grad(u[transport.SOLID_POTENTIAL]))

    content = case(thermal={"model": "cell"})
    plain = fxhomog.run(content)
    expected = fxhomog.run(content | {"negative": {"conductivity": 107.5}, "positive": {"conductivity": 0.09}})
    monkeypatch.setattr(transport, "in_conductor", halved)
    changed = fxhomog.run(content)
    assert gap(changed, expected) < 1e-8 < 5e-3 < gap(changed, plain)
    assert changed.summary["solver"] == expected.summary["solver"]
    monkeypatch.setattr(intercalation, "irreversible_heat", lambda current, overpotential: 0 * current)
    assert not fxhomog.run(content)["heat_irreversible_W"].any()
