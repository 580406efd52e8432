"""The chart of a scene over frequency: a level or the axial ratio on the left axis, and S11 on the right."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mmrange.analysis._display import doubt_mark
from mmrange.analysis._limits.judging import Meaning
from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis, Chart, Curve
from mmrange.app._window.views.analyse.cut_charts import styles
from mmrange.app._window.views.scene import Layer, Scene

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_NOTHING = "This file states no frequency, or holds neither the axis nor S11."
_MOST_WITH_DOTS = 30
_PLACES = {"axis": "on the axis", "peak": "at the peak", "axial ratio": "on the axis"}
_FIGURES = {
    ("axis", "realized_gain"): "realized_gain_dbi",
    ("axis", "gain"): "gain_dbi",
    ("peak", "realized_gain"): "peak_realized_gain_dbi",
    ("peak", "gain"): "peak_gain_dbi",
    ("peak", "eirp"): "peak_eirp_dbm",
}
"""What a mask calls a level, by its place and its quantity."""


def sweep_chart(scene: Scene, with_s11: bool = True) -> Chart | str:
    """A file whose level means something else than the axis does is named in the legend, and not drawn."""
    if scene.shows not in _PLACES:  # as for a trace, which offers no choice
        scene = replace(scene, shows="axis")
    swept = [layer for layer in scene.layers if np.isfinite(layer.data.frequency_hz).all()]
    with_values = [layer for layer in swept if _values(layer.data, scene) is not None]
    with_s11 = with_s11 and (scene.with_s11 or not with_values)
    matched = [layer for layer in swept if with_s11 and "s11_db" in layer.data.curves]
    if not (with_values or matched):
        return _NOTHING
    axis = _axis(scene, with_values) if with_values else None
    has_both = bool(axis and matched)
    looks = styles(scene.layers, *((2, 1) if len(scene.layers) == 1 else (1, 1 + has_both)))
    curves = []
    for i, layer in enumerate(scene.layers):
        first, second = looks[i * (1 + has_both)], looks[i * (1 + has_both) + has_both]
        if axis:
            curves.append(_curve(scene, layer, axis, has_both)._replace(**first._asdict()))
        if any(layer is each for each in matched):
            curves.append(_s11(layer)._replace(on_right=has_both, **second._asdict()))
    s11_axis = Axis("|S11|", "dB")
    return Chart(
        "cartesian",
        Axis("Frequency", "GHz"),
        axis or s11_axis,
        curves,
        right=s11_axis if has_both else None,
        simulated=scene.simulated,
        doubts=scene.doubts,
    )


def _values(data: "Viewed", scene: Scene) -> Real | None:
    if not np.isfinite(data.frequency_hz).all():
        return None
    if scene.shows == "axis":
        return data.curves["axis_db"].values if "axis_db" in data.curves else None
    name = "peak_db" if scene.shows == "peak" else "axial_ratio_db"
    if data.pattern is None or name not in data.pattern.result or data.pattern.result[name].isnull().all():
        return None
    values: Real = np.minimum(data.pattern.result[name].values, data.pattern.ceiling_of(scene.shows))
    return values


def _axis(scene: Scene, layers: list[Layer]) -> Axis:
    place = _PLACES[scene.shows]
    if scene.shows == "axial ratio":
        return Axis(f"Axial ratio {place}", "dB")
    name, unit = layers[0].data.quantity
    if unit == "dBi" and len({layer.data.quantity for layer in layers if layer.data.quantity.is_gain}) > 1:
        name = "Gain or directivity"
    return Axis(f"{name} {place}", unit)


def _curve(scene: Scene, layer: Layer, axis: Axis, beside_s11: bool) -> Curve:
    data = layer.data
    values = _values(data, scene)
    nothing = np.zeros(0)
    if values is None:
        return Curve(f"{layer.name} (no value {_PLACES[scene.shows]})", nothing, nothing)
    name = layer.name
    what = data.quantity.in_a_sentence
    if scene.shows == "axial ratio":
        what = "axial ratio"
    elif not axis.name.startswith(f"{data.quantity.name} {_PLACES[scene.shows]}"):
        if not (axis.unit == "dBi" and data.quantity.is_gain):
            return Curve(f"{name} (not drawn: it holds {what})", nothing, nothing)
        beside_s11 = True
    mark = data.pattern.mark_of(scene.shows) if data.pattern else doubt_mark(data.measurement, "axis_db")
    ceiling = data.pattern.ceiling_of(scene.shows) if data.pattern else np.inf
    figure = _FIGURES.get((scene.shows, data.measurement.attrs["quantity"]))
    figure = "axial_ratio_db" if scene.shows == "axial ratio" else figure
    curve = _over_frequency(f"{name}, {what}" if beside_s11 else name, layer, values, mark, figure)
    return curve._replace(ceiling=ceiling)


def _s11(layer: Layer) -> Curve:
    data = layer.data
    mark = doubt_mark(data.measurement, "return_loss_db")
    return _over_frequency(f"{layer.name}, |S11|", layer, data.curves["s11_db"].values, mark, "s11_db")


def _over_frequency(name: str, layer: Layer, values: Real, mark: str, figure: str | None) -> Curve:
    return Curve(
        name,
        layer.data.frequency_hz / 1e9,
        values,
        dots=values.size <= _MOST_WITH_DOTS,
        mark=mark,
        meaning=Meaning(figure) if figure else None,
        source=layer.source,
    )
