"""One kind of flux over a set of links."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fxhomog.cell.link_equations import FlowLaw, LinkEquations
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.weights import Links, Weights
from fxhomog.cell.workspace import Workspace
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.physics.fields import Field

SOURCE = Path(__file__).with_suffix(".c")


class Transport:
    """`links` are those of the `regions`, and their heat counts as `heat_source`."""

    def __init__(
        self,
        law: FlowLaw,
        regions: Sequence[int],
        links: Links,
        work: Workspace,
        reference_temperature: float,
        heat_source: str | None = None,
    ) -> None:
        self.regions = regions
        self.links = links
        self.equations = LinkEquations(law, work.fields, reference_temperature)
        load_on_all_ranks(work.nodes.comm, SOURCE, self.equations.header)
        self._records = np.zeros((work.nodes.count, self.equations.record_size))
        self._along = {"nodes": work.nodes.count, "links": len(links.weights), "records": self._records}
        self._along |= {"ends": links.nodes, "weights": links.weights}
        self.add_residual = Kernel(
            SOURCE,
            "add_residual",
            self.equations.header,
            **self._along,
            data=self.equations.data,
            u=work.u.array,
            temperature=work.at.temperature,
            residual=work.residual.array,
            heat=work.heat_of(heat_source) if heat_source else None,
        )

    def jacobian_kernel(self, sparsity: Sparsity) -> Kernel:
        """It adds the derivatives at the last residual's point."""
        return Kernel(
            SOURCE,
            "add_jacobian",
            self.equations.header,
            **self._along,
            positions=sparsity.positions(self.links),
            pairs=sparsity.pairs,
            blocks=sparsity.blocks,
        )

    def mean_flux(self, field: Field, weights: Weights, cells: np.ndarray) -> np.ndarray:
        """A field's flux in these cells for a unit tensor, at the last residual's point."""
        corners = weights.domain.corners
        flux = np.zeros((len(cells), 3))
        Kernel(
            SOURCE,
            "mean_flux",
            self.equations.header,
            nodes=len(self._records),
            cells=len(cells),
            vertices=corners.shape[1],
            field=field.index,
            corners=corners[cells],
            gradients=weights.gradient[cells],
            records=self._records,
            flux=flux,
        )()
        return flux
