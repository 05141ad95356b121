"""Further UFL terms: an internal short through a pouch cell's separator, and a heater in a battery."""

from dataclasses import dataclass

import ufl
from compare import SMALL, compare, heat

from fxhomog.physics import Term


@dataclass
class Short(Term):
    conductivity: float = 1e-3  # S/m, in a spot of the separator
    radius: float = 0.01

    def sources(self, at):
        spot = ufl.exp(-((at.x[1] - 0.03) ** 2 + (at.x[2] - 0.05) ** 2) / self.radius**2)
        field = -ufl.grad(at.solid_potential)
        current, dx = self.conductivity * spot * field, at.dx("separator")
        return {"electrons": ufl.dot(current, ufl.grad(at.v)) * dx, "heat": ufl.dot(current, field) * at.v * dx}


@dataclass
class Heater(Term):
    mesh = "battery"
    gain: float = 2e5  # W/(m³ K), below the height
    target: float = 313.15
    height: float = 0.02

    def sources(self, at):
        inside = ufl.conditional(at.x[2] < self.height, 1, 0)
        return {"heat": inside * self.gain * (self.target - at.temperature) * at.v * at.dx(degree=2)}


if __name__ == "__main__":
    rest = {"parameters": "lg-m50", "protocol": "Rest for 1 minute"}
    mesh = {"negative": 4, "positive": 4, "width": 6, "height": 6} if SMALL else {}
    pouch = {"geometry": {"kind": "pouch", "width": 0.06, "height": 0.1}, "thermal": {"model": "cell"}, "mesh": mesh}
    can = {"battery": {"kind": "cylinder", "preset": "21700"}, "thermal": {"model": "battery"}}
    compare("short", {"pouch": rest | pouch | {"design": {"layers": 1}}}, heat, ["temperature"], {"pouch": [Short()]})
    compare("heater", {"can": rest | can}, heat, ["temperature"], {"can": [Heater()]})
