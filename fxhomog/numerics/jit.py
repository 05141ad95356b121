"""Compile DOLFINx's forms and expressions."""

from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

OPTIONS = {"timeout": 300}  # other jobs may be compiling the same form into the same cache


def compile_form(form: Any) -> Any:
    """A DOLFINx form from a UFL one. Collective over its mesh."""
    return dolfinx.fem.form(form, jit_options=OPTIONS)


def compile_expression(expression: Any, points: np.ndarray, comm: MPI.Comm) -> Any:
    """A DOLFINx expression at points of the reference cell. Collective."""
    return dolfinx.fem.Expression(expression, points, comm=comm, jit_options=OPTIONS)
