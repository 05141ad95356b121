"""Between the cell's fields and the reacting surfaces: what the surfaces see, and what they give the balances."""

from functools import cache
from pathlib import Path

import numpy as np

from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.workspace import Workspace
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import Kernel, Part
from fxhomog.numerics.pointwise import Expression, Pointwise, jacobian
from fxhomog.particles.interface import Interface
from fxhomog.particles.surface import EXCHANGED, HEATS, RESULTS, SURROUNDINGS
from fxhomog.physics import balances
from fxhomog.physics.fields import CONCENTRATION, SOLID_POTENTIAL, STOICHIOMETRY, TEMPERATURE, Field

SOURCE = Path(__file__).with_suffix(".c")


def _surroundings(u: dict[Field, Expression], terminal: Expression) -> dict[str, Expression]:
    """Those that follow from the fields."""
    found = {field.name: u[field] for field in (CONCENTRATION, TEMPERATURE, STOICHIOMETRY) if field in u}
    return found | {"potential_difference": balances.potential_difference(u, terminal)}


@cache
def _header(fields: tuple[Field, ...]) -> Generated:
    seen = Pointwise("seen")
    u = {TEMPERATURE: seen.scalar("temperature")} | dict(zip(fields, seen.array("u", len(fields)), strict=True))
    for name, value in _surroundings(u, seen.scalar("terminal")).items():
        seen.output(name, value)

    given = Pointwise("given")
    unknowns, terminal = [given.direction() for _ in fields], given.direction()
    around = _surroundings(dict(zip(fields, unknowns, strict=True)), terminal)
    results = dict(zip(RESULTS, given.array("results", len(RESULTS)), strict=True))
    slopes = iter(given.array("slopes", len(EXCHANGED) * len(SURROUNDINGS)))
    for name in EXCHANGED:
        row = {by: next(slopes) for by in SURROUNDINGS}
        given.follows(results[name], [(value, row[by]) for by, value in around.items()])
    area = given.scalar("area")
    sources = balances.reaction_sources(**{name: area * results[name] for name in EXCHANGED})
    residual = [-sources[field] for field in fields]
    given.output("residual", residual)
    given.output("slopes", jacobian(residual, unknowns), len(fields), len(fields))
    given.output("by_voltage", jacobian(residual, [terminal]))
    given.output("heats", [area * results[source] for source in HEATS])
    sizes = {"HEATS": len(HEATS), "RESULTS": len(RESULTS), "SLOPES": len(EXCHANGED) * len(SURROUNDINGS)}
    return Generated(seen, given, WIDTH=len(fields), SOLID=SOLID_POTENTIAL.index, **sizes)


def surroundings_kernel(work: Workspace) -> Kernel:
    """It fills `work.at` from the fields and the voltages. Collective."""
    load_on_all_ranks(work.nodes.comm, SOURCE, _header(tuple(work.fields)))
    at = work.at
    found = {"potential_difference": at.potential_difference, "concentration": at.concentration}
    return _surround(work, work.u.array, work.voltages, **found, temperature=at.temperature)


def base_kernel(work: Workspace, voltages: Part) -> Kernel:
    """It fills the base of the potential difference, from the fields' base and that of the `voltages`."""
    unused = dict(zip(("concentration", "temperature"), np.zeros((2, work.nodes.owned)), strict=True))
    found = work.at.potential_difference_base[: work.nodes.owned]
    return _surround(work, work.base, voltages, potential_difference=found, **unused)


def _surround(work: Workspace, u: np.ndarray, voltages: np.ndarray | Part, **found: np.ndarray) -> Kernel:
    given = {"u": u, "group": work.group[: len(u)], "voltages": voltages}
    header = _header(tuple(work.fields))
    return Kernel(SOURCE, "surround", header, nodes=len(u), groups=len(work.voltages), **given, **found)


class Exchange:
    """One surface's sources. On the driven side they also make up the current of its group of zones."""

    def __init__(self, interface: Interface, work: Workspace) -> None:
        self._work = work
        self._header = _header(tuple(work.fields))
        self._sites = {
            "sites": len(interface.nodes),
            "nodes": work.nodes.count,
            "groups": len(work.voltages),
            "node": interface.nodes,
            "area": interface.area,
            "results": interface.results,
            "slopes": interface.slopes,
            "group": work.group,
            "share": work.share,
        }
        self.add_residual = Kernel(
            SOURCE,
            "add_residual",
            self._header,
            **self._sites,
            heat=work.heat[: len(HEATS)],
            residual=work.residual.array,
            currents=work.currents,
        )

    def jacobian_kernel(self, sparsity: Sparsity) -> Kernel:
        """It adds the derivatives at the last residual's point, also to the matrix's border."""
        work = self._work
        border = {"column": work.column, "row": work.row, "conductances": work.conductances}
        return Kernel(
            SOURCE,
            "add_jacobian",
            self._header,
            **self._sites,
            **border,
            owned=work.nodes.owned,
            blocks=sparsity.own_blocks,
        )
