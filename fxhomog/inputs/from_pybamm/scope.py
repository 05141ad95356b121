"""Sets for models that we lack, and values that are meant for PyBaMM's optional submodels."""

from fxhomog.inputs.from_pybamm.values import Values

OTHER_MODELS = {  # a parameter that gives each away, and the feature
    "R0 [Ohm]": "equivalent-circuit model",
    "Darken thermodynamic factor": "lead-acid chemistry",
    "Negative electrode host site standard potential (0) [V]": "multi-species multi-reaction (MSMR) electrodes",
    "Positive electrode host site standard potential (0) [V]": "multi-species multi-reaction (MSMR) electrodes",
    "Exchange-current density for lithium metal electrode [A.m-2]": "lithium-metal electrode, as in a half cell",
}
SERIES = "Number of cells connected in series to make a battery"


def _has(values: Values, ending: str) -> bool:
    """For either electrode, and any material."""
    return any(name.endswith(ending) for name in values.names)


def refuse_other_models(values: Values) -> None:
    """Raise ValueError unless the set has two porous electrodes with potentials, as the DFN model needs."""
    if _has(values, "Maximum concentration in negative electrode [mol.m-3]") and all(
        _has(values, f"{side} electrode exchange-current density [A.m-2]") for side in ("Negative", "Positive")
    ):
        return
    for name, feature in OTHER_MODELS.items():
        if name in values.names:
            raise ValueError(f"fxhomog has no {feature}, which this set of PyBaMM's is for")


def remark_on_options(values: Values) -> None:
    """Warn where a set is plainly meant for more than PyBaMM's default DFN model, which is what we carry."""
    default = "as in PyBaMM's default DFN model"
    # Nearly every set has values for SEI, but only those made for ageing have both of these.
    if _has(values, "Dead lithium decay rate [s-1]") and _has(values, "electrode cracking rate"):
        values.remarks.append(f"the set's SEI, plating, cracking and loss of material are left out, {default}")
    for name in sorted(values.names):
        if name.endswith("Butler-Volmer transfer coefficient") and values.raw(name) != 0.5:
            values.remarks.append(f"{name} is left out, {default}; the case's key is transfer_coefficient")
        if name.endswith("area-weighted particle-size distribution [m-1]"):
            values.remarks.append(f"{name} is left out, {default}")
    if (cells := values.optional(SERIES) or 1) != 1:
        values.remarks.append(f"{SERIES} is {cells:g}, but voltages, powers and resistances here are one cell's")
