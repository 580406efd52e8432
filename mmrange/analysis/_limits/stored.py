"""Traces and a mask in a result, from which its figure is drawn, also after it was saved."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._limits.judging import Meaning, Trace
from mmrange.data._mask import LimitMask, mask_of


class Named(NamedTuple):
    """A trace with the name of its antenna."""

    name: str
    trace: Trace


def trace_variables(traces: Sequence[Named]) -> dict[str, Any]:
    """`curve_x` and `curve_y`, filled up with NaN, and what each curve is as JSON."""
    points = np.full((2, len(traces), max((each.trace.x.size for each in traces), default=0)), np.nan)
    about = []
    for i, (name, trace) in enumerate(traces):
        points[:, i, : trace.x.size] = trace.x, trace.y
        about.append(json.dumps({"name": name, "doubts": trace.doubts, **trace.meaning._asdict()}))
    return {
        "curve_x": (("trace", "place"), points[0]),
        "curve_y": (("trace", "place"), points[1]),
        "curve_json": ("trace", np.array(about, str)),
    }


def traces_of(result: xr.Dataset) -> list[Named]:
    traces = []
    for text, x, y in zip(*(result[f"curve_{part}"].values for part in ("json", "x", "y")), strict=True):
        about = json.loads(text)
        name, doubts = about.pop("name"), about.pop("doubts")
        traces.append(Named(name, Trace(Meaning(**about), x[np.isfinite(x)], y[np.isfinite(x)], doubts)))
    return traces


def mask_attributes(mask: LimitMask) -> dict[str, str]:
    return {"mask": mask.name, "mask_json": json.dumps(mask.table)}


def mask_in(result: xr.Dataset) -> LimitMask | None:
    return mask_of(json.loads(result.attrs["mask_json"])) if "mask_json" in result.attrs else None
