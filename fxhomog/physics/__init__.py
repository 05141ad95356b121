"""The model's equations, each once, in UFL. The kernels for residuals and derivatives are generated from this text."""

from fxhomog.physics.mechanism import Kinetics, Mechanism, Reaction, Site, State
from fxhomog.physics.term import Term, Weak

__all__ = ["Kinetics", "Mechanism", "Reaction", "Site", "State", "Term", "Weak"]
