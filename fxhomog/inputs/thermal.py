"""The schema of a case's `[thermal]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fxhomog.inputs.quantities import NonNegative, Number, Temperature, TimeLaw
from fxhomog.inputs.schema import KeyProblem, Table


class Thermal(Table):
    """The thermal model. One heat transfer coefficient applies to every surface that no table names."""

    model: Literal["isothermal", "lumped", "cell", "battery"] = "isothermal"
    ambient_temperature: TimeLaw | None = None
    heat_transfer_coefficient: NonNegative | dict[str, NonNegative] | None = None
    surface_temperature: dict[str, Temperature] = {}
    heat_flux: dict[str, Number] = {}
    temperature_limit: Temperature | None = None
    heat_of_mixing: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _surfaces_exist(self) -> Self:
        for key in ("heat_transfer_coefficient", "surface_temperature", "heat_flux"):
            if self.model == "lumped" and isinstance(value := getattr(self, key), dict) and value:
                raise KeyProblem(key, 'a lumped cell has no named surfaces; use model = "cell" or "battery"')
        return self
