"""The heat of mixing, ⟨−F D ∇c·∇U⟩ in a particle.

By the particle's own balance it is the work that enters through the surface, less the free energy that is stored. In
that form the heat of a closed cycle is its lost work in any basis, however steep the potential.
"""

from fxhomog.numerics.pointwise import Expression


def work_at_surface(flux: Expression, potential: Expression) -> Expression:
    """In W/m², for the current density that leaves."""
    return flux * potential


def free_energy_released(charge: Expression, filling: Expression, potential: Expression) -> Expression:
    """In W/m², where the stoichiometry rises by `filling` each second. `charge` fills the particle, in C/m²."""
    return charge * filling * potential
