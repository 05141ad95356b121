"""One implicit time step of a cell's electrochemistry."""

from functools import cached_property, partial

import numpy as np

from fxhomog.cell import newton
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.description import CellDescription
from fxhomog.cell.exchange import base_kernel
from fxhomog.cell.linear import linear_solver
from fxhomog.cell.network import ModuleCircuit
from fxhomog.cell.newton import Newton
from fxhomog.cell.product import BlockProduct, LastingFlows
from fxhomog.cell.terminals import CURRENT, Control, Linearised, Zones
from fxhomog.cell.terms import CellTerms
from fxhomog.cell.updates import InexactSolver, LinearSolver, PetscSolver, line_solver
from fxhomog.cell.weights import Weights
from fxhomog.errors import bad_input
from fxhomog.inputs.law import Law
from fxhomog.numerics.bordered import DirectSolver
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.krylov import Balances
from fxhomog.numerics.parallel import total
from fxhomog.numerics.program import Program, Task, adding_weighed, clearing, copying, copying_column, summing
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.population import Particles
from fxhomog.physics import balances
from fxhomog.physics.fields import (
    CONCENTRATION,
    SOLID_POTENTIAL,
    STOICHIOMETRY,
    TEMPERATURE,
)

LEAST_PREDICTED_SALT = 0.1  # of the base: a predictor may overshoot below zero


class Cell(CellTerms):
    """Each stage of a time step is a list of tasks, which becomes one `Program` when it is first needed.

    Those that load, begin, finish and count are run with the step's base and its state.
    """

    def __init__(
        self, description: CellDescription, weights: Weights, layout: StateLayout, zones: Zones, cooling: Cooling | None
    ) -> None:
        super().__init__(description, weights, layout, zones, cooling)
        self.control = Control("current", lambda _: 0.0)
        self.feed: np.ndarray | None = None
        self.group_currents = self.circuit.measures[: self.circuit.count]  # of the last residual
        self._moles = np.zeros(1)
        settings = description.solver
        self.newton = Newton(self.assembler, self.circuit, self._linear, settings.tolerance, description.capacity)
        if settings.petsc:
            _ = self.newton.linear  # PETSc refuses a bad option now, before any result is touched
        # These compile their kernels now, so that a run which cannot do so has touched no result either.
        self._begin = Program(self.beginning())
        self._finish = Program(self._finishing())

    def _linear(self) -> LinearSolver:
        description, assembler = self.description, self.assembler
        is_plain = not (description.solver.petsc or description.current_density or self.further)
        if self.domain.cell_type == "interval" and is_plain and (lines := line_solver(assembler, self.circuit)):
            return lines
        make = partial(
            linear_solver, description, self.domain, self.fields, self.free, self.transports, assembler.matrix
        )
        # A script's terms lie outside the blocks, and the blocks of the pore scale are mostly empty.
        is_in_blocks = not (self.further or STOICHIOMETRY in self.fields)
        solver = make(make_operator=partial(BlockProduct, assembler) if is_in_blocks else None)
        filling = assembler.jacobian_tasks()
        if isinstance(solver, DirectSolver) or not is_in_blocks:
            filling.append(assembler.sparsity.assemble)
        elif not (description.solver.petsc or self.pores):
            conserved = [field.index for field in self.fields if field is not SOLID_POTENTIAL]
            balances = Balances(conserved, self.share[: len(self.free)], assembler.free)
            return InexactSolver(
                solver, LastingFlows(assembler, self.circuit), self._linearised, self.at.rate, balances
            )
        return PetscSolver(solver, filling, self._linearised, self.at.rate)

    # The start of a step.

    def loading(self) -> list[Task]:
        """The tasks that put the fields and the circuit's unknowns of a state into the workspace."""
        work = self.work
        tasks: list[Task] = [
            copying(self.block.in_state, work.u.owned),
            copying(self.circuit_block.in_state, self.circuit.unknowns),
            self._taking_voltages(),
        ]
        if TEMPERATURE in self.fields:
            owned = self.at.temperature[: work.nodes.owned]
            tasks.append(copying_column(work.u.owned, TEMPERATURE.index, owned, None))
        return tasks

    def _taking_voltages(self) -> Task:
        return copying(self.circuit.unknowns[: self.circuit.count], self.work.voltages)

    @cached_property
    def _load(self) -> Program:
        return Program(self.loading())

    def load(self, state: np.ndarray) -> None:
        """Run those tasks."""
        self._load.run(state, state)

    def _begin_pores(self, base: np.ndarray, state: np.ndarray) -> None:
        assert self.pores
        self.pores.take(state)
        self.pores.set_base(base, self.work.base[:, CONCENTRATION.index])

    def _set_feed(self, density: Law, time: float) -> None:
        """Spread the current over terminals at which its density is prescribed."""
        feed = np.zeros(self.free.shape)
        for side, sign in ((self.poles.grounded, -1), (self.poles.driven, 1)):
            area = self.domain.surfaces[f"{side}_terminal"]
            current = area[area > 0] * density(*self.domain.points[area > 0, 1:].T, time)
            whole = self.comm.allreduce(current.sum())
            if not abs(whole) > 1e-9 * self.comm.allreduce(np.abs(current).sum()):
                raise bad_input(*density.origin, f"has no finite, non-zero mean at t = {time:g} s")
            feed[area > 0, SOLID_POTENTIAL.index] = sign * current / whole
        self.feed = (feed * self.free).ravel()

    def _follow_laws(self, *_: np.ndarray) -> None:
        if self.cooling:
            self.cooling.set_time(self.work.time)
        if self.description.current_density:
            self._set_feed(self.description.current_density, self.work.time)

    def beginning(self) -> list[Task]:
        """The tasks that set up a time step from its predicted state."""
        work = self.work
        tasks: list[Task] = [*self.loading(), copying(self.block.in_base, work.base)]
        if self.pores:
            tasks.append(self._begin_pores)
        salt = {"positive": CONCENTRATION.index, "least_share": LEAST_PREDICTED_SALT, "base": work.base}
        # No equation corrects a field where its phase is absent, so the predictor would amplify its round-off.
        absent = {"count": len(self._absent), "absent": self._absent, "placeholders": self._placeholders}
        tasks.append(Kernel(newton.SOURCE, "mend_guess", **self._extents, **salt, **absent, u=work.u.owned))
        if any(interface.chemistry.mechanisms for interface in self.interfaces):
            tasks.append(base_kernel(work, self.circuit_block.in_base._replace(shape=(self.circuit.count,))))
        if self.cooling or self.description.current_density:
            tasks.append(self._follow_laws)
        return tasks + [task for interface in self.interfaces for task in interface.beginning()]

    @property
    def _extents(self) -> dict[str, int]:
        return {"nodes": self.domain.nodes.owned, "width": len(self.fields)}

    def begin(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> None:
        """Run those tasks, and take the control. They may change the state, which only `solve` makes whole again."""
        self.work.time = time
        self.at.rate[0] = rate
        self._begin.run(base, state)
        value = self.circuit.hold(self.control, time)
        if self.control.mode == "current":
            self.circuit.unknowns[CURRENT] = value

    # Its equations.

    def _heating_terminals(self, shares: np.ndarray) -> list[Task]:
        """They add the terminal resistance's heat to what is assembled. The Jacobian does without it."""
        work, circuit = self.work, self.circuit
        watts = work.heat_of("terminals")[: len(shares)]

        def in_each_cell() -> None:
            assert isinstance(circuit, ModuleCircuit)
            currents = circuit.cell_currents(total(self.comm, work.currents.copy()))
            watts[:] = shares * balances.joule_heat(circuit.network.own, currents)[self.cell_of[: len(shares)]]

        def warm() -> None:
            work.residual.owned[:, TEMPERATURE.index] -= watts

        is_module = isinstance(circuit, ModuleCircuit)
        heating = in_each_cell if is_module else circuit.heating(self.description.resistance, shares, watts)
        return [heating, warm] if self.cooling else [heating]

    def assembling(self) -> list[Task]:
        """The tasks that assemble the residual of the fields, and their heat."""
        tasks = self.assembler.residual_tasks()
        return tasks if self.at_terminals is None else tasks + self._heating_terminals(self.at_terminals)

    @cached_property
    def _assemble(self) -> Program:
        return Program(self.assembling())

    def assemble(self) -> None:
        """Run those tasks."""
        self._assemble.run()

    def _add_feed(self) -> None:
        assert self.feed is not None
        work, circuit = self.work, self.circuit
        work.residual.owned += (self.feed * (circuit.unknowns[CURRENT] / self.scale)).reshape(self.free.shape)
        circuit.measures[circuit.count] = self.feed @ work.u.owned.ravel()

    @cached_property
    def residual(self) -> newton.Residual:
        """It assembles those of the fields and of the circuit. Returns the amperes that are not conserved."""
        work, circuit = self.work, self.circuit
        of_lithium = {"residual": work.residual.owned, "share": self.share[: work.nodes.owned]}
        of_lithium["is_lithium"] = np.isin(np.arange(len(self.fields)), self._lithium_columns)
        of_lithium |= {"failures": self.at.failures, "lost": circuit.measures[-1:]}
        tasks: list[Task] = [
            self._taking_voltages(),
            *self.assembling(),
            *([self._add_feed] if self.description.current_density else []),
            copying(work.currents, self.group_currents),
            Kernel(newton.SOURCE, "lost_lithium", **self._extents, **of_lithium),
            *summing(self.comm, circuit.measures),
            *circuit.residual_tasks(),
        ]
        return Program(tasks).run

    def _linearised(self) -> Linearised:
        work = self.work
        return Linearised(self.circuit, work.column, work.row, work.conductances, self.feed, self.scale)

    def jacobian(self) -> Linearised:
        """Assemble PETSc's matrix at the last residual's point, and return its border."""
        self.assembler.fill_jacobian()
        self.assembler.sparsity.assemble()
        return self._linearised()

    # Its end.

    def _finish_pores(self, base: np.ndarray, state: np.ndarray) -> None:
        assert self.pores
        self.pores.finish(state, self.work.u.owned[:, CONCENTRATION.index])

    def _finishing(self) -> list[Task]:
        return [
            copying(self.work.u.owned, self.block.in_state),
            copying(self.circuit.unknowns, self.circuit_block.in_state),
            *(task for interface in self.interfaces for task in interface.finishing()),
            *([self._finish_pores] if self.pores else []),
        ]

    def solve(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        """One implicit step, as `numerics.bdf` asks for it."""
        self.begin(time, rate, base, state)
        if not self.newton.solve(self.residual, rate):
            return False
        self._finish.run(base, state)
        return True

    def counting(self, moles: np.ndarray) -> list[Task]:
        """The tasks that fill `moles` with this rank's part of those that give the whole cell's state of charge."""
        side = self.poles.counted
        if STOICHIOMETRY in self.fields:
            index = STOICHIOMETRY.index
            weights = self.share[: self.domain.nodes.owned] * self.solid[side] * self.capacities[:, index]
            return [
                *clearing(moles),
                adding_weighed(weights, self.block.in_state, np.eye(len(self.fields))[index], moles),
            ]
        counted = (one for one in self.sides[side] if isinstance(one, Particles))
        return [*clearing(moles), *(one.counting(self.share[one.nodes], moles) for one in counted)]

    @cached_property
    def _count(self) -> Program:
        return Program(self.counting(self._moles))

    def counted_lithium(self, state: np.ndarray) -> float:
        """What those tasks give for a state."""
        self._count.run(state, state)
        return self._moles.item()
