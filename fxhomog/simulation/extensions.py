"""Sort a script's extensions by where they act, and refuse those that cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fxhomog.cell.ageing import FIELDS
from fxhomog.cell.fields import NAMES
from fxhomog.errors import bad_input
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import FOIL, Material, Population
from fxhomog.inputs.quantities import nearest
from fxhomog.particles.built_in import built_in_kinetics, built_in_mechanisms
from fxhomog.particles.surface import Chemistry
from fxhomog.physics.mechanism import Kinetics, Mechanism, OnSurface
from fxhomog.physics.term import Term
from fxhomog.simulation.extension_slips import check_rate, warn_of_misspellings


def _check_place(job: Job, part: OnSurface) -> None:
    if part.electrode not in ("negative", "positive"):
        raise part.error(f'electrode must be "negative" or "positive", not {part.electrode!r:.60}')
    poles = job.case.poles
    if part.electrode in poles.foils and part.material == FOIL:
        return
    if part.electrode in poles.replaced:
        advice = f'material = "{FOIL}" puts it on the foil' if poles.foils else f"name the {poles.driven} one for both"
        job.warn(
            "extensions", f"{type(part).__name__} is ignored, because there is no {part.electrode} electrode; {advice}"
        )
        return
    names = [population.name for population in job.parameters.layers[part.electrode].populations]
    if part.material is not None and part.material not in names:
        raise part.error(
            f"the {part.electrode} electrode has no material {part.material!r}; {nearest(str(part.material), names)}"
        )


def _check_states(mechanism: Mechanism) -> None:
    for name, state in mechanism.states().items():
        if name in (*NAMES, *FIELDS) or name.startswith("heat_") or not (name.isidentifier() and name.isascii()):
            raise mechanism.error(f"the state {name!r} needs a plain name that no other field has")
        if not (math.isfinite(state.initial) and 0 < state.scale < math.inf):
            raise mechanism.error(f"the state {name} needs a finite initial value and a positive scale")


def _check(job: Job, extension: Any) -> None:
    if not isinstance(extension, Mechanism | Kinetics | Term):
        raise bad_input(
            "extensions", "", f"{extension!r:.60} is not an instance of a Mechanism, of Kinetics or of a Term"
        )
    if undeclared := vars(type(extension)).get("__annotations__", {}).keys() - extension.__dataclass_fields__.keys():
        raise extension.error(f"{min(undeclared)} is no parameter, because the class lacks @dataclass")
    warn_of_misspellings(job, extension)
    if isinstance(extension, Kinetics):
        check_rate(job, extension)
    if isinstance(extension, OnSurface):
        _check_place(job, extension)
    if isinstance(extension, Mechanism):
        _check_states(extension)
    if isinstance(extension, Term) and extension.mesh != "cell":
        if extension.mesh != "battery":
            raise extension.error(f'mesh must be "cell" or "battery", not {extension.mesh!r:.60}')
        if job.case.thermal.model != "battery":
            raise extension.error('a term on the battery\'s mesh needs thermal.model = "battery"')


@dataclass(frozen=True)
class Extensions:
    """Those of one job."""

    job: Job
    members: Sequence[Any]

    def __post_init__(self) -> None:
        for extension in self.members:
            _check(self.job, extension)

    def terms(self, mesh: str) -> list[Term]:
        """Those on the mesh of the "cell", or of the "battery"."""
        return [term for term in self.members if isinstance(term, Term) and term.mesh == mesh]

    def chemistries(self, material: Material) -> list[Chemistry]:
        """Of each population in a layer, or of its foil."""
        return [
            self._chemistry(material, kind) for kind in ([material.foil] if material.foil else material.populations)
        ]

    def _chemistry(self, material: Material, population: Population) -> Chemistry:
        """All that reacts on a population: what the case asks for, with the script's in its place or beside it."""
        cell = self.job.parameters
        side = material.side if material.foil else self.job.case.poles.origin(material.side)
        named = (FOIL,) if material.foil else (None, population.name)
        on_surfaces = [part for part in self.members if isinstance(part, OnSurface)]
        here = [part for part in on_surfaces if part.electrode == side and part.material in named]
        laws = [part for part in here if isinstance(part, Kinetics)]
        if len(laws) > 1:
            raise laws[1].error(f"the {side} electrode already has the kinetics {type(laws[0]).__name__}")
        if laws and population.transfer_coefficient != 0.5:
            self.job.warn(
                f"{side}.transfer_coefficient", f"is ignored, because the kinetics are {type(laws[0]).__name__}"
            )
        mechanisms = [*built_in_mechanisms(side, population), *(part for part in here if isinstance(part, Mechanism))]
        names: set[str] = set()
        for mechanism in mechanisms:
            if shared := names & mechanism.states().keys():
                raise mechanism.error(f"another mechanism of the {side} electrode has the state {min(shared)}")
            names |= mechanism.states().keys()
        kinetics = laws[0] if laws else built_in_kinetics(side, population)
        return Chemistry(
            population,
            kinetics,
            tuple(mechanisms),
            cell.electrolyte.concentration,
            cell.reference_temperature,
            self.job.case.thermal.heat_of_mixing and not material.foil,
        )
