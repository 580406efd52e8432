"""Which fields the Analyse page has for a view or an analysis, and under which headings."""

from collections.abc import Sequence

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import GATING, PREPARATION, TO_GAIN
from mmrange.analysis._registry import COMPARED_WITH, comparison
from mmrange.app._api.files.reading_options import reading_beside

REFERENCE = "Reference and feeds"
TIME_GATE = "Time gate"
SET_BY_THE_VIEWS = ("cuts_phi_deg", "co_polar")
"""The pattern's options for which the views have controls of their own."""
DELAY_GATE, DELAY_GATE_CENTRE = "gate_s", "gate_center_s"
"""What the analyses of a delay call the gate. The page has one gate, which `Opened` hands to them too."""

_OPTIONS = "Options"
_TRANSFORM = "Near field to far field"
_HEADINGS = {
    **dict.fromkeys(["gain_standard", "reference_delay_s", *(each.name for each in TO_GAIN)], REFERENCE),
    **dict.fromkeys([DELAY_GATE_CENTRE, *(each.name for each in GATING)], TIME_GATE),
    **dict.fromkeys((each.name for each in PREPARATION), "Preparation"),
}


def takes_gate(analysis: Analysis) -> bool:
    return any(each.name in (DELAY_GATE, GATING[0].name) for each in analysis.parameters)


def sections_of(analysis: Analysis, of_view: bool) -> dict[str, Sequence[Parameter]]:
    """The parameters of an analysis under the headings of its form. A view's own come last, as they matter least."""
    headings = dict(_HEADINGS)
    if analysis.takes_far_field or analysis.takes_states:
        heading = _OPTIONS if analysis.always_transforms else _TRANSFORM
        headings |= dict.fromkeys((each.name for each in TRANSFORMING), heading)
    order = [REFERENCE, TIME_GATE, _TRANSFORM, "Preparation"]
    order.insert(len(order) if of_view and analysis.name == "pattern" else 0, _OPTIONS)
    sections: dict[str, list[Parameter]] = {heading: [] for heading in order}
    if analysis is comparison():
        sections[_OPTIONS].append(COMPARED_WITH)
    for parameter in sorted(analysis.parameters, key=lambda each: each.name != "gain_standard"):
        if parameter.name == DELAY_GATE:
            sections[TIME_GATE] += GATING
        elif not (of_view and parameter.name in SET_BY_THE_VIEWS):
            sections[headings.get(parameter.name, _OPTIONS)].append(parameter)
    return {**sections, "Reading the file": reading_beside(analysis.parameters)}
