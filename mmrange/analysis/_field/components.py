"""Choosing the component whose phase is analysed."""

import numpy as np

from mmrange.analysis._catalogue.choices import COMPONENTS
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.co_polar import CO_POLAR
from mmrange.analysis._field.field import Field
from mmrange.analysis._result import Complex
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._wording import option

_WEAK_SHARE = 0.1
_FROM_PHASE = (*figure_keys.PHASE_CENTER, *figure_keys.DELAY)


def require_component(name: str, keyword: str) -> None:
    if name not in COMPONENTS:
        raise InputError(
            f"{name!r} is not a component", remedy=f"choose from {', '.join(COMPONENTS)}", key=keyword
        )


def chosen_component(
    field: Field, name: str | None, source: str, findings: list[Finding], *, cartesian: bool = False
) -> tuple[str, Complex]:
    """The name and the values of a component, by default the strongest. It adds to `findings`."""
    if field.co_polar_deg is not None:
        return _co_polar(field, name, source)
    if name is not None:
        require_component(name, "component")
    if not field.measured:
        message = "The file names no polarisation, so its phase is taken as it stands."
        findings.append(note("no-polarization", message, _FROM_PHASE))
        return "as stored", field.e_theta
    strongest = field.co_and_cross()[0]
    name = name or strongest
    if name != strongest and np.isnan(field.component(name)).any():
        raise InputError(
            f"{source} holds only the co-polar field in some directions, and so no {name} component there",
            remedy=f"choose {option('component', strongest)}",
        )
    values = field.projected(name, cartesian=cartesian)
    share = np.vdot(values, values).real / max(field.power().sum(), 1e-300)
    if share < 1e-20:
        raise InputError(
            f"{source} holds no {name} component", remedy=f"choose {option('component', strongest)}"
        )
    if share < _WEAK_SHARE:
        message = f"The {name} component holds only {100 * share:.2g} % of the power; the antenna's own is {strongest}."
        findings.append(warning("weak-component", message, _FROM_PHASE))
    if not field.is_vector:
        of_theta, of_phi = field.coefficients(name)
        of_unmeasured = of_phi if field.measured == ("theta",) else of_theta
        if np.abs(of_unmeasured).max() > 1e-6:
            message = (
                f"Only {field.measured[0]} polarisation is measured, so the {name} component is right only where the "
                "cross-polar field is weak."
            )
            findings.append(note("one-polarization", message, _FROM_PHASE))
    return name, values


def _co_polar(field: Field, name: str | None, source: str) -> tuple[str, Complex]:
    """The one component of co-polar cuts. It has no other name if the antenna is slanted."""
    own = {0.0: "x", 90.0: "y"}.get(field.co_polar_deg or 0.0, CO_POLAR)
    if name not in (None, own, CO_POLAR):
        raise InputError(
            f"{source} holds only the co-polar field, and so no {name} component",
            remedy=f"leave out {option('component')}",
        )
    return own, field.leading()
