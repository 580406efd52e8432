"""The chart of a scene's cuts: a curve for each file, frequency, plane and component."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmrange.analysis._catalogue.choices import AZ_EL_NAMES, COMPONENT_NAMES
from mmrange.analysis._limits.judging import Meaning
from mmrange.app._figures.charts.chart import COLOURS, LINES, Axis, Chart, Curve, Line, Span, ring_levels
from mmrange.app._figures.sky import reach_with_invalid_deg
from mmrange.app._window.views.analyse.plotted import Plane
from mmrange.app._window.views.scene import NO_PATTERN, Layer, Scene, peak_db
from mmrange.data._mask import Over

_NO_CUT = "This file has no cut through the axis. See Map."
_FEWEST_WITHOUT_DOTS = 8
_HEADROOM = 0.1
_OVER: dict[str, Over] = {"az": "azimuth", "el": "elevation"}


class _Cut(NamedTuple):
    layer: Layer
    frequency: int
    """Its index in the chosen file."""
    plane: Plane
    component: str


class Style(NamedTuple):
    colour: str
    line: Line


def plane_name(plane: Plane) -> str:
    return AZ_EL_NAMES[plane] if isinstance(plane, str) else f"φ = {plane:g}°"


def component_name(component: str) -> str:
    return "total" if component == "total" else COMPONENT_NAMES[component]


def styles(layers: Sequence[Layer], groups: int, kinds: int) -> list[Style]:
    """A style for each of `kinds` curves, in each of `groups`, of each file.

    A file keeps its colour while the lines suffice to tell its curves apart. Alone, it has a colour for each group.
    """
    if len(layers) == 1 and groups <= len(COLOURS) and kinds <= len(LINES):
        colours = [layers[0].colour, *(colour for colour in COLOURS if colour != layers[0].colour)]
        return [Style(colour, line) for colour in colours[:groups] for line in LINES[:kinds]]
    each = groups * kinds
    own = [layer.colour for layer in layers]
    if each * max(map(own.count, own)) <= len(LINES):
        return [
            Style(colour, LINES[own[:i].count(colour) * each + j])
            for i, colour in enumerate(own)
            for j in range(each)
        ]
    every = itertools.cycle(Style(colour, line) for line in LINES for colour in COLOURS)
    return list(itertools.islice(every, len(layers) * each))


def cuts(scene: Scene) -> list[Curve]:
    """One that lacks the frequency, plane or component stays in the legend, which says so."""
    components = ["total"] if scene.shows == "axial ratio" else scene.components
    wanted = itertools.product(scene.layers, scene.indices, scene.planes, components)
    looks = styles(scene.layers, len(scene.indices) * len(scene.planes), len(components))
    return [
        _curve(scene, _Cut(*cut))._replace(colour=style.colour, line=style.line, source=cut[0].source)
        for cut, style in zip(wanted, looks, strict=True)
    ]


def cut_chart(scene: Scene) -> Chart | str:
    """The cuts on cartesian axes, or why there are none."""
    pattern = scene.data.pattern
    if pattern is None:
        return NO_PATTERN
    if not scene.planes:
        return _NO_CUT
    curves = cuts(scene)
    angles_deg = np.concatenate([curve.x for curve in curves])
    if not angles_deg.size:
        return f"There is nothing to draw: {curves[0].name}."
    left, right = (
        math.copysign(reach_with_invalid_deg(pattern.result, abs(end)), end)
        for end in (np.nanmin(angles_deg), np.nanmax(angles_deg))
    )
    return Chart(
        "cartesian",
        Axis(_angle_name(scene.planes), "°", (left - 0.5, right + 0.5)),
        scene.axis._replace(limits=_limits(scene, curves)),
        curves,
        title=_title(scene),
        spans=[span for span in _hatched(scene) if span.end >= left and span.start <= right],
        simulated=scene.simulated,
        doubts=scene.doubts,
    )


def polar_chart(scene: Scene) -> Chart | str:
    """The cuts' levels on a polar grid, whose edge is a round level."""
    chart = cut_chart(scene)
    if isinstance(chart, str):
        return chart
    top = _top_db(scene, chart.curves)
    rings = ring_levels(-scene.span_db, 0)
    step = min(rings[0] - rings[1], 5)
    top = step * math.ceil(top / step)
    floor = step * math.floor((scene.limits_db[1] - scene.span_db) / step + 0.5)
    return replace(chart, kind="polar", y=chart.y._replace(limits=(floor, top)))


def _curve(scene: Scene, cut: _Cut) -> Curve:
    data, pattern = cut.layer.data, cut.layer.data.pattern
    name = _name(scene, cut)
    index = scene.index_in(data, cut.frequency)
    if pattern is None:
        return _lacking(name, "no cut")
    if index is None:
        is_stated = np.isfinite(data.frequency_hz).all()
        return _lacking(name, "not at this frequency" if is_stated else "frequency not stated")
    if cut.component not in ("total", *pattern.components):
        return _lacking(name, "not this component")
    if reason := pattern.lacks(scene.shows):
        return _lacking(name, reason)
    if scene.shows == "phase":
        floor_db = peak_db(data, index) - scene.span_db
        found = pattern.phase_cut(cut.component, index, cut.plane, floor_db, scene.normalised)
    elif scene.shows == "axial ratio":
        found = pattern.axial_ratio_cut(index, cut.plane)
    else:
        found = pattern.level_cut(cut.component, index, cut.plane)
    if found is None:
        return _lacking(name, "not in this plane")
    angle_deg, values = found
    if not angle_deg.size:
        return _lacking(name, "too weak" if scene.shows == "phase" else "not measured")
    if scene.shows == "level":
        values = values - scene.offset_db(data, index)
    if len(pattern.components) == 1:
        name += f" ({COMPONENT_NAMES[pattern.components[0]]} alone)"
    return Curve(
        name,
        angle_deg,
        values,
        dots=angle_deg.size < _FEWEST_WITHOUT_DOTS,
        mark=pattern.mark_of(scene.shows, cut.component),
        ceiling=pattern.ceiling_of(scene.shows),
        meaning=_meaning(scene, cut, index),
    )


def _meaning(scene: Scene, cut: _Cut, index: int) -> Meaning | None:
    """What a mask needs to know of a level's cut. `index` is that of the frequency in the cut's own file."""
    data = cut.layer.data
    if scene.shows != "level" or data.pattern is None:
        return None
    result = data.pattern.result
    roles = {result.attrs.get("co_polar"): "co", result.attrs.get("cross_polar"): "cross"}
    return Meaning(
        cut=_OVER[cut.plane] if isinstance(cut.plane, str) else cut.plane,
        component=roles.get(cut.component, cut.component),
        frequency_hz=float(data.frequency_hz[index]),
        quantity="" if scene.normalised else data.measurement.attrs["quantity"],
        peak_db=peak_db(data, index) - scene.offset_db(data, index),
        noise_db=float(result["noise_db"][index]) if "noise_db" in result else math.nan,
        is_one_component="component" in result.attrs,
    )


def _lacking(name: str, reason: str) -> Curve:
    return Curve(f"{name} ({reason})", np.zeros(0), np.zeros(0))


def _name(scene: Scene, cut: _Cut) -> str:
    """What tells a curve from the others. What they all share is in the title."""
    parts = [cut.layer.name] if _names_files(scene) else []
    if len(scene.indices) > 1:
        parts.append(scene.frequency_at(cut.frequency))
    if len(scene.planes) > 1:
        parts.append(plane_name(cut.plane))
    pattern = cut.layer.data.pattern
    if scene.shows == "phase" and cut.component == "total" and pattern and pattern.co_polar:
        parts.append(f"co-polar: {COMPONENT_NAMES[pattern.co_polar]}")
    elif len(scene.components) > 1 and scene.shows != "axial ratio":
        parts.append(component_name(cut.component))
    if scene.axis.unit == "dBi" and scene.axis.name != cut.layer.data.quantity.name:
        parts.append(cut.layer.data.quantity.name.lower())
    return ", ".join(parts)


def _names_files(scene: Scene) -> bool:
    components = 1 if scene.shows == "axial ratio" else len(scene.components)
    return len(scene.layers) > 1 or len(scene.indices) * len(scene.planes) * components == 1


def _title(scene: Scene) -> str:
    parts = [] if _names_files(scene) else [scene.layers[0].name]
    if len(scene.indices) == 1:
        parts.append(scene.frequency)
    if len(scene.planes) == 1 and scene.phi_deg is not None:
        parts.append(f"φ = {scene.phi_deg:g}° (θ < 0: {(scene.phi_deg + 180) % 360:g}°)")
    if scene.components != ["total"] and len(scene.components) == 1 and scene.shows != "axial ratio":
        parts.append(f"{component_name(scene.component)} component")
    if scene.shows == "phase":
        parts.append(f"within {scene.span_db:g} dB of the peak")
    return ", ".join(parts)


def _angle_name(planes: Sequence[Plane]) -> str:
    names = {AZ_EL_NAMES[plane] if isinstance(plane, str) else "θ" for plane in planes}
    return names.pop() if len(names) == 1 else "Angle"


def _top_db(scene: Scene, curves: Sequence[Curve]) -> float:
    """The top of a scale that holds every curve, since an overlay may lie above the chosen file."""
    least_db = scene.limits_db[1]
    return max(least_db, *(float(np.ceil(np.nanmax(curve.y, initial=least_db) - 1e-6)) for curve in curves))


def _limits(scene: Scene, curves: Sequence[Curve]) -> tuple[float, float]:
    if scene.shows == "phase":
        return -190, 190
    if scene.shows == "axial ratio":
        return 0, min(scene.span_db, min(curve.ceiling for curve in curves) + 2)
    # The span counts from the lowest of the files' peaks, so that no beam lies under the axis.
    peaks_db = [scene.limits_db[1]]
    for layer, wanted in itertools.product(scene.layers, scene.indices):
        index = scene.index_in(layer.data, wanted)
        if layer.data.pattern and index is not None and not scene.normalised:
            peaks_db.append(math.ceil(peak_db(layer.data, index)))
    return min(peaks_db) - scene.span_db, _top_db(scene, curves) + _HEADROOM * scene.span_db


def _hatched(scene: Scene) -> list[Span]:
    """The stretches in which a cut of any file is in a shadow, or not valid."""
    spans: dict[Span, None] = {}
    for layer, wanted, plane in itertools.product(scene.layers, scene.indices, scene.planes):
        index = scene.index_in(layer.data, wanted)
        if layer.data.pattern and index is not None and not isinstance(plane, str):
            for sector in layer.data.pattern.hatched(index):
                spans |= {Span(*ends, "Shadowed, or not valid"): None for ends in sector.spans_in(plane)}
    return list(spans)
