"""A script's own terms on a mesh: UFL differentiates their forms, and DOLFINx assembles them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl

from fxhomog.errors import InputError
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.quantities import nearest
from fxhomog.numerics.jit import compile_form
from fxhomog.numerics.parallel import total
from fxhomog.numerics.pointwise import valueless
from fxhomog.physics.balances import in_balance_units
from fxhomog.physics.fields import Field
from fxhomog.physics.term import Term, Weak

FINER_DEGREE = 6  # of the quadrature that a source is checked with, where it depends on the place


@valueless
class Unknown(dolfinx.fem.Function):
    """A field in a script's form."""


@valueless
class Parameter(dolfinx.fem.Constant):
    """The time or a parameter. As a plain number it would keep its first value."""


@dataclass(frozen=True)
class Slopes:
    """The derivative of one balance's sources by one field, as entries between local nodes."""

    balance: Field
    by: Field
    rows: np.ndarray
    columns: np.ndarray
    form: Any
    matrix: Any
    kept: np.ndarray

    def values(self) -> np.ndarray:
        """This rank's part, at the fields that were last loaded."""
        self.matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self.matrix, self.form)
        return self.matrix.data[self.kept]


class Forms:
    """The terms' sources in the balances of `fields`. Nothing is sent between ranks: each has its own cells' part."""

    def __init__(self, domain: Domain, terms: Sequence[Term], fields: Sequence[Field]) -> None:
        self.domain = domain
        self._functions = {field: Unknown(domain.space, name=field.name) for field in fields}
        self._time = Parameter(domain.mesh, 0.0)
        self._parameters: list[tuple[Term, str, Any]] = []
        self.weak = Weak(
            v=ufl.TestFunction(domain.space),
            x=ufl.SpatialCoordinate(domain.mesh),
            time=self._time,
            dx=self._measure,
            ds=ufl.Measure("ds", domain.mesh),
            **{field.name: function for field, function in self._functions.items()},
        )
        self.forms: dict[Field, Any] = {}
        self._written = [(term, self._sources(term)) for term in terms]
        for _, sources in self._written:
            for field, form in sources.items():
                self.add(field, form)
        self.reads_time = any(self._time in form.constants() for form in self.forms.values())
        self._compiled: dict[Field, Any] = {}
        self._finer: dict[Field, Any] = {}  # of the sources that are yet to be checked
        self.slopes: list[Slopes] = []

    def _measure(self, *regions: str, degree: int | None = None) -> Any:
        names, measure = self.domain.names, self.domain.dx
        if degree is not None:
            measure = ufl.Measure("dx", self.domain.mesh, metadata={"quadrature_degree": degree})
        if not regions:
            return measure
        numbers = []
        for region in regions:  # an electrode's name stands for all of its sublayers
            if not (found := [k for k, name in enumerate(names) if region in (name, name.partition(".")[0])]):
                raise ValueError(f"there is no region {region!r}; {nearest(str(region), names)}")
            numbers += found
        return measure(subdomain_id=tuple(sorted(set(numbers))), subdomain_data=self.domain.region_tags)

    def _sources(self, term: Term) -> dict[Field, Any]:
        constants = {name: Parameter(self.domain.mesh, term.value(name)) for name in term.parameters()}
        self._parameters += [(term, name, constant) for name, constant in constants.items()]
        try:
            sources = dict(term.with_symbols(constants).sources(self.weak))
        except InputError:
            raise
        except Exception as error:
            raise term.failure("sources", error) from error
        fields = {field.balance: field for field in self._functions}
        for balance, form in sources.items():
            if balance not in fields:
                raise term.error(f"the {term.mesh} has no balance {balance!r}; {nearest(str(balance), fields)}")
            if not isinstance(form, ufl.Form) or form.arguments() != (self.weak.v,):
                raise term.error(f"{balance}: must be a form in the test function, such as q * at.v * at.dx()")
            try:
                ufl.algorithms.compute_form_data(form)
            except (ValueError, ufl.algorithms.check_arities.ArityMismatch) as error:
                raise term.error(f"{balance}: {error}") from None
        return {fields[balance]: in_balance_units(fields[balance]) * form for balance, form in sources.items()}

    def refuse_reading(self, field: Field, regions: Sequence[str], cause: str) -> None:
        """Refuse a term that reads a field in these regions, where it does not exist."""
        names = self.domain.names
        for term, sources in self._written:
            for integral in (one for form in sources.values() for one in form.integrals_by_type("cell")):
                if self._functions[field] not in ufl.algorithms.extract_coefficients(integral):
                    continue
                where = integral.subdomain_id()
                covered = names if where == "everywhere" else [names[k] for k in np.atleast_1d(where)]
                if absent := [name for name in covered if name in regions]:
                    raise term.error(f"it reads {field.name} in the {absent[0]}, {cause}")

    def add(self, field: Field, form: Any) -> None:
        """Add to a balance's sources, before `compile`."""
        self.forms[field] = self.forms[field] + form if field in self.forms else form

    def _slopes(self, balance: Field, by: Field, derivative: Any) -> Slopes:
        form = compile_form(derivative)
        matrix = dolfinx.fem.create_matrix(form)
        nodes = self.domain.dof_nodes
        rows = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
        kept = np.flatnonzero(matrix.indices < len(nodes))  # the rest is room for what other ranks would send
        return Slopes(balance, by, nodes[rows[kept]], nodes[matrix.indices[kept]], form, matrix, kept)

    def compile(self, unknowns: Sequence[Field]) -> None:
        """Compile the sources, and their derivatives among the fields that are solved for. Collective."""
        for balance, form in self.forms.items():
            self._compiled[balance] = compile_form(form)
            if ufl.algorithms.extract_type(form, ufl.SpatialCoordinate):
                finer = [one.reconstruct(metadata={"quadrature_degree": FINER_DEGREE}) for one in form.integrals()]
                self._finer[balance] = compile_form(ufl.Form(finer))
            for by in unknowns if balance in unknowns else ():
                derivative = ufl.algorithms.expand_derivatives(ufl.derivative(form, self._functions[by]))
                if not derivative.empty():
                    self.slopes.append(self._slopes(balance, by, derivative))

    def read_parameters(self) -> bool:
        """Take up the terms' present parameters. Returns whether any has changed."""
        changed = [
            (term, name, constant) for term, name, constant in self._parameters if constant.value != term.value(name)
        ]
        for term, name, constant in changed:
            constant.value = term.value(name)
        return bool(changed)

    def load(self, time: float, values: Mapping[Field, np.ndarray]) -> None:
        """Set the time, and each field at the local nodes."""
        self._time.value = time
        for field, function in self._functions.items():
            function.x.array[:] = values[field][self.domain.dof_nodes]

    def sources(self) -> dict[Field, np.ndarray]:
        """This rank's part of each balance's sources, at the local nodes."""
        nodes, count = self.domain.dof_nodes, self.domain.nodes.count
        vectors = {field: dolfinx.fem.assemble_vector(form).array for field, form in self._compiled.items()}
        return {field: np.bincount(nodes, vector, count).astype(float) for field, vector in vectors.items()}

    def quadrature_ratios(self) -> dict[str, float]:
        """The size of each source that depends on the place, over its size by a finer quadrature. Collective.

        A balance is given once, when its source is first found not to be zero.
        """
        ratios = {}
        for field, finer in list(self._finer.items()):
            vectors = [dolfinx.fem.assemble_vector(form).array for form in (self._compiled[field], finer)]
            used, truer = total(self.domain.mesh.comm, np.abs(vectors).sum(axis=1))
            if truer > 0:
                ratios[field.balance] = used / truer
                del self._finer[field]
        return ratios
