"""A script's terms in the cell's equations, in its current and in its heat."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import ufl

from fxhomog.cell.forms import Forms
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.workspace import Workspace
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.parameters import Material
from fxhomog.numerics.parallel import total
from fxhomog.physics.fields import CONCENTRATION, ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL, TEMPERATURE, up_to
from fxhomog.physics.term import Term

# Where a term lets electrons into a layer that has no solid, this keeps Φ_s defined beside it. Across a separator
# it leaks less than a billionth of 1C.
STRAY_CONDUCTIVITY = 1e-14  # S/m


class FurtherTerms:
    """`materials` fill the domain's regions."""

    def __init__(self, domain: Domain, terms: Sequence[Term], materials: Sequence[Material], work: Workspace) -> None:
        self._work = work
        self._comm = domain.mesh.comm
        self._charge = np.zeros(2)
        regions = dict(zip(domain.names, materials, strict=True))
        insulators = [name for name, material in regions.items() if not material.S.any()]
        dry = [name for name, material in regions.items() if not material.B.any()]
        self.forms = forms = Forms(domain, terms, up_to(TEMPERATURE))
        self.moves_electrons = SOLID_POTENTIAL in forms.forms
        for field in (CONCENTRATION, ELECTROLYTE_POTENTIAL):
            forms.refuse_reading(field, dry, "which has no electrolyte; name the regions in at.dx")
        if not self.moves_electrons:
            cause = 'which has no solid; name the regions in at.dx, or give the "electrons" that flow there'
            forms.refuse_reading(SOLID_POTENTIAL, insulators, cause)
        else:
            at = forms.weak
            stray = -STRAY_CONDUCTIVITY * ufl.grad(at.solid_potential)
            forms.add(SOLID_POTENTIAL, ufl.dot(stray, ufl.grad(at.v)) * at.dx(*insulators))
        forms.compile([field for field in up_to(TEMPERATURE) if field in work.fields])
        width = len(work.fields)
        entries = [(s.rows * width + s.balance.index, s.columns * width + s.by.index) for s in forms.slopes]
        self.entries = np.hstack([np.zeros((2, 0), dtype=int), *entries])

    def _by_group(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The whole cell's sum in each group, of values at local nodes."""
        work = self._work
        return np.bincount(work.group[nodes] + 1, work.share[nodes] * values, len(work.voltages) + 1)[1:]

    def add_residual(self) -> None:
        work = self._work
        values = {field: work.u.array[:, field.index] for field in work.fields}
        values[SOLID_POTENTIAL] = values[SOLID_POTENTIAL] + work.terminal_voltages(work.voltages)
        self.forms.load(work.time, values | {TEMPERATURE: work.at.temperature})
        self._charge[:] = 0
        for field, source in self.forms.sources().items():
            if field in (ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL):
                self._charge += work.share @ source, work.share @ np.abs(source)
            if field in work.fields:
                work.residual.array[:, field.index] -= source
            if field is TEMPERATURE:
                work.heat_of("extensions")[:] += source
            if field is SOLID_POTENTIAL:
                work.currents += self._by_group(np.arange(len(source)), source)

    def charge_made(self) -> np.ndarray:
        """The amperes that the terms made at the last residual, ideally none, and all that they moved. Collective."""
        return total(self._comm, self._charge.copy())

    def _add_jacobian(self, sparsity: Sparsity) -> None:
        work, start = self._work, 0
        for slopes in self.forms.slopes:
            values = -slopes.values()
            sparsity.further_values[start : start + len(values)] = values
            start += len(values)
            # A group's voltage moves all of its solid's potential, and its current is what all of that solid gains.
            by_voltage = values * (work.group[slopes.columns] >= 0)
            if slopes.by is SOLID_POTENTIAL:
                work.column[:, slopes.balance.index] += work.nodes.summed(slopes.rows, by_voltage)
            if slopes.balance is SOLID_POTENTIAL:
                in_current = values * work.share[slopes.rows] * (work.group[slopes.rows] >= 0)
                work.row[:, slopes.by.index] -= work.nodes.summed(slopes.columns, in_current)
            if slopes.balance is slopes.by is SOLID_POTENTIAL:
                work.conductances -= self._by_group(slopes.rows, by_voltage)

    def jacobian_kernel(self, sparsity: Sparsity) -> Callable[[], None]:
        """It adds the derivatives at the last residual's point, also to the matrix's border. Collective."""
        return partial(self._add_jacobian, sparsity)
