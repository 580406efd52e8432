"""Choosing the component whose phase is analysed."""

import numpy as np

from mmrange.analysis._field.field import Field
from mmrange.analysis._registry import COMPONENTS
from mmrange.analysis._result import Complex
from mmrange.data._errors import InputError

_WEAK_SHARE = 0.1


def chosen_component(
    field: Field, name: str | None, source: str, warnings: list[str], *, cartesian: bool = False
) -> tuple[str, Complex]:
    """By default the strongest."""
    if name not in (None, *COMPONENTS):
        raise InputError(f"{name!r} is not a component", remedy=f"choose from {', '.join(COMPONENTS)}")
    if not field.measured:
        warnings.append("The file names no polarisation, so its phase is taken as it stands.")
        return "as stored", field.e_theta
    strongest = field.co_and_cross()[0]
    name = name or strongest
    values = field.component(name, cartesian=cartesian)
    share = (np.abs(values) ** 2).sum() / max(field.power().sum(), 1e-300)
    if share < 1e-20:
        raise InputError(f"{source} holds no {name} component", remedy=f"choose --component {strongest}")
    if share < _WEAK_SHARE:
        warnings.append(
            f"The {name} component holds only {100 * share:.2g} % of the power; the antenna's own is {strongest}."
        )
    if not field.is_vector and np.abs(field.coefficients(name)[field.measured == ("theta",)]).max() > 1e-6:
        warnings.append(
            f"Only {field.measured[0]} polarisation is measured, so the {name} component is right only where the "
            "cross-polar field is weak."
        )
    return name, values
