"""What shapes the code of a surface's kinetics and mechanisms, apart from their parameters."""

from collections.abc import Hashable

from fxhomog.inputs.law import Law
from fxhomog.inputs.law_content import key_with
from fxhomog.physics import intercalation
from fxhomog.physics.active_loss import ActiveLoss
from fxhomog.physics.butler_volmer import AsymmetricButlerVolmer, ButlerVolmer
from fxhomog.physics.double_layer import DoubleLayer
from fxhomog.physics.hysteresis import Hysteresis
from fxhomog.physics.mechanism import OnSurface, State
from fxhomog.physics.plating import Plating
from fxhomog.physics.sei import Sei

# Their methods read nothing but their attributes. A script's classes may read anything.
SELF_CONTAINED = (ButlerVolmer, AsymmetricButlerVolmer, DoubleLayer, Hysteresis, Sei, Plating, ActiveLoss)


def laws_in(part: OnSurface) -> tuple[Law, ...]:
    """Those among its attributes."""
    return tuple(value for value in vars(part).values() if isinstance(value, Law))


def structure(part: OnSurface) -> Hashable | None:
    """Equal for parts that write the same code. None if that cannot be known."""
    if type(part) not in SELF_CONTAINED:
        return None
    parameters = part.parameters()
    others = {name: value for name, value in vars(part).items() if name not in parameters}
    settings = {name: value for name, value in others.items() if not isinstance(value, Law)}
    if not all(isinstance(value, str | State | None) for value in settings.values()):
        return None
    # A script may have replaced one of these functions, to try another equation.
    functions = tuple(filter(callable, [*vars(type(part)).values(), *vars(intercalation).values()]))
    return key_with(laws_in(part), type(part), functions, tuple(parameters), tuple(others), tuple(settings.items()))
