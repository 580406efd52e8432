"""Which methods suit a measurement, and why the others do not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmrange.analysis._catalogue.methods import METHODS, OVER_FREQUENCY
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._stray_signals.alignment import beam_moves
from mmrange.analysis._stray_signals.inputs import CorrectionInputs
from mmrange.data._measurement import COMPACT_RANGE, has_phase, how_to_get_phase, is_power
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies
from mmrange.data._wording import command, only_for, option

_FEWEST = {"napc": 4, "music": 5, "sir": 3, "projections": 3, "gate": 8, "gabor": 8, "matrix-pencil": 12}
_NEED_A_BEAM = ("feed-scan", "virtual-array", "sir", "projections", "deconvolution")
_UNEVEN = "has uneven frequency steps"
_NO_SIZE = (
    f"states no `antenna.radius`, so {command('correct', 'mode-filter')} needs {option('antenna_radius_m')}"
)
_MOST_PLANES_OF_CUTS = 4
_WIDE_M = 0.03  # the resolution c / bandwidth of a sweep that a gate is the first choice for


class Choice(NamedTuple):
    """A method that `auto` may choose."""

    method: str
    reason: str
    """It completes "It was chosen because ..."."""


def objection(inputs: CorrectionInputs, method: str) -> str:
    """Why a method does not suit, in words that complete "The measurement ...". Empty if it suits."""
    return next(_objections(inputs, method), "")


def _objections(inputs: CorrectionInputs, method: str) -> Iterator[str]:
    if not has_phase(inputs.measurement):
        yield "has no phase"
    if method == "mode-filter":  # which needs neither a beam nor the range's geometry
        yield from _area_objections(inputs)
        return
    if method in OVER_FREQUENCY:
        yield from _sweep_objections(inputs, method)
    elif method == "deconvolution":
        if "field" not in inputs.options:
            yield f"comes without the probed field, which is given as {option('field')}"
    elif method == "virtual-array":
        if not inputs.stack.paired:
            yield "does not hold two cuts, one of them with a shift that depends on the angle"
    else:
        yield from _position_objections(inputs, method)
    yield from _beam_objections(inputs, method)
    if not (inputs.radius_m or inputs.hologram):
        yield from _geometry_objections(inputs, method)


def _area_objections(inputs: CorrectionInputs) -> Iterator[str]:
    stack, measurement = inputs.stack, inputs.measurement
    if np.unique((stack.phi_deg[stack.theta_deg % 180 != 0] % 180).round(3)).size <= _MOST_PLANES_OF_CUTS:
        yield "holds only cuts, and this needs an area of directions"
    if "polarization" not in measurement or np.unique(measurement["polarization"].values).size < 2:
        yield "holds one polarisation, and this needs both"
    if stack.paired:
        yield "has a shift that depends on the angle"
    if not ("antenna_radius_m" in inputs.options or measurement.attrs.get("antenna_radius_m")):
        yield _NO_SIZE


def _beam_objections(inputs: CorrectionInputs, method: str) -> Iterator[str]:
    from_data = inputs.options.get("steering") == "data"
    if not inputs.beam.directive and (method in _NEED_A_BEAM or (from_data and not inputs.radius_m)):
        yield (
            f"is of a low-gain antenna, or too short a cut: its beam fills {100 * inputs.beam.share:.0f} % of "
            "it down to -10 dB, and this needs a quarter or less"
        )
    steered = method in OVER_FREQUENCY and inputs.beam.directive and (inputs.hologram or from_data)
    if (
        GRID_ATTRIBUTE in inputs.measurement.attrs
        and not inputs.radius_m
        and (method in _NEED_A_BEAM or steered)
    ):
        yield "has minimal sampling, and this reads each cut between its samples, so give it the prepared pattern"
    if not (inputs.radius_m or inputs.beam.whole) and (method in _NEED_A_BEAM or steered):
        yield "has a cut that ends within its main beam, and this needs θ as the signed rotation through it"
    if method in _NEED_A_BEAM and inputs.radius_m:
        yield "is from a spherical range, and this needs the quiet zone of a compact range"


def _geometry_objections(inputs: CorrectionInputs, method: str) -> Iterator[str]:
    feed_moved = inputs.stack.moved.feed
    names = ", ".join(f"`{name}`" for name in COMPACT_RANGE)
    geometry = f"the attributes {names} of a compact range"
    if not feed_moved:
        geometry += ", or `radius_m`"
    by_position = method not in (*OVER_FREQUENCY, "deconvolution")
    if by_position and not inputs.beam.directive:
        yield f"has no beam to align its positions on, and lacks the geometry: {geometry}"
    if inputs.options.get("steering", "geometry") != "geometry":
        return
    if (by_position and feed_moved) or (method in OVER_FREQUENCY and beam_moves(inputs)):
        yield (
            f"has a steered beam, and lacks the geometry: {geometry}. {option('steering', 'data')} takes the "
            "steering from the beam instead"
        )


def _sweep_objections(inputs: CorrectionInputs, method: str) -> Iterator[str]:
    frequency_hz = inputs.stack.frequency_hz
    fewest = _FEWEST.get(method, 3)
    if frequency_hz.size < fewest:
        yield f"has {frequency_hz.size} of the {fewest} or more frequencies that this needs"
    if method != "frequency-shift" and even_step_hz(frequency_hz) is None:
        yield _UNEVEN


def _position_objections(inputs: CorrectionInputs, method: str) -> Iterator[str]:
    stack = inputs.stack
    if stack.paired:
        yield "has a shift that depends on the angle"
    moved_part = {"feed-scan": "feed", "apc": "antenna", "sir": "antenna", "projections": "antenna"}.get(
        method
    )
    fewest = _FEWEST.get(method, 2)
    if stack.count < fewest:
        part = moved_part or "antenna or feed"
        yield f"has {stack.count} of the {fewest} or more positions of the {part} that this needs"
    if method == "feed-scan" and not stack.moved.feed:
        yield "holds positions of the antenna, and not of the feed"
    if moved_part == "antenna" and stack.moved.feed:
        yield "holds positions of the feed"
    if method == "music" and stack.even_step_m() is None:
        yield "has positions that are not in even steps along one line"
    if method in ("sir", "projections") and inputs.beam.directive and (stack.moved.y or not stack.moved.x):
        yield "has positions that are not across the beam in the plane of the cut, along x"


def _preferences(inputs: CorrectionInputs) -> Iterator[tuple[str, str]]:
    """The methods that `auto` tries in turn, each with its reason."""
    stack = inputs.stack
    wide = _WIDE_M * np.ptp(stack.frequency_hz) > SPEED_OF_LIGHT and stack.frequency_hz.size >= 16
    yield "virtual-array", "the second cut's shift depends on the angle"
    yield "feed-scan", "the feed was moved"
    yield "sir", "a directive antenna was moved, so its spread shows where the strays come from"
    if wide:
        yield "gate", "the sweep is wide, and a gate also reaches what moves with the antenna"
    yield "apc", "the antenna was moved"
    yield "deconvolution", "the field was probed"
    if stack.frequency_hz.size >= 16:
        yield "gate", "there is a sweep, and only one position"
    yield "mode-filter", "the antenna's size is known, and the pattern holds more than that can radiate"
    if np.ptp(stack.frequency_hz) < 0.1 * stack.frequency_hz.mean():
        yield "frequency-shift", "there are a few frequencies close together, and only one position"
    yield "gate", "there is a sweep, and only one position"


def choices(inputs: CorrectionInputs) -> Iterator[Choice]:
    """The methods that suit, each once, in the order in which `auto` tries them."""
    tried = set()
    for method, reason in _preferences(inputs):
        if method not in tried and not objection(inputs, method):
            yield Choice(method, reason)
        tried.add(method)


def best_method(inputs: CorrectionInputs) -> Choice | None:
    """The method that `auto` tries first, or None if none suits."""
    return next(choices(inputs), None)


def is_uneven_sweep(inputs: CorrectionInputs) -> bool:
    """Whether only its uneven steps keep a sweep from being gated."""
    return list(_objections(inputs, "gate")) == [_UNEVEN]


def suiting_methods(inputs: CorrectionInputs) -> list[str]:
    """The methods that suit, with the best first."""
    best = best_method(inputs)
    names = [method.name for method in METHODS if not objection(inputs, method.name)]
    if (
        np.ptp(inputs.stack.frequency_hz) >= 0.1 * inputs.stack.frequency_hz.mean()
        and "frequency-shift" in names
    ):
        names.remove("frequency-shift")
    return sorted(names, key=lambda name: best is None or name != best.method)


def remedy(inputs: CorrectionInputs) -> str:
    """What to do instead, when a method does not suit."""
    if best := best_method(inputs):
        return f"`{best.method}` would work on it"
    frequency_hz = inputs.stack.frequency_hz
    spans_hz = frequency_hz[2:] - frequency_hz[:-2]  # of three neighbours, the fewest for a frequency shift
    if not objection(inputs, "frequency-shift") and spans_hz.min() < 0.06 * frequency_hz[0]:
        if even_step_hz(frequency_hz) is not None:
            part = option("frequency_hz", "START:STOP:COUNT", "[…]")
            return f"`frequency-shift` would work on a part of the band, chosen with {part}"
        closest = format_frequencies(frequency_hz[spans_hz.argmin() :][:3])
        return f"`frequency-shift` would work on {closest}, each chosen with {option('frequency_hz')}"
    if is_power(inputs.measurement):
        return how_to_get_phase(inputs.measurement)
    if not has_phase(inputs.measurement):
        analysis = (
            only_for("terminal", "`analyze reflectivity`")
            + only_for("script", "`analysis.reflectivity()`")
            + only_for("window", "the reflectivity analysis")
        )
        return f"every method needs it, but {analysis} judges the range from magnitudes"
    if list(_objections(inputs, "mode-filter")) == [_NO_SIZE]:
        return (
            f"give the antenna's size to {command('correct', 'mode-filter')} as {option('antenna_radius_m')}, "
            "or measure at several positions for `apc`, or a sweep for `gate`"
        )
    if inputs.stack.count > 1 or inputs.stack.frequency_hz.size >= 16:
        return "without that fault, `apc` suits positions of the antenna, `feed-scan` the feed's, and `gate` a sweep"
    return (
        f"measure at several positions for `apc`, or a sweep for `gate`; {command('plan-correction')} writes "
        "such a scan"
    )
