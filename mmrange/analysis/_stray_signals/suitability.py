"""Which methods suit a measurement, and why the others do not."""

from collections.abc import Iterator

import numpy as np

from mmrange.analysis._catalogue.methods import METHODS, OVER_FREQUENCY
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._stray_signals.alignment import beam_moves
from mmrange.analysis._stray_signals.job import Job
from mmrange.data._measurement import COMPACT_RANGE, has_phase
from mmrange.data._units import SPEED_OF_LIGHT

_FEWEST = {"napc": 4, "music": 5, "sir": 3, "projections": 3, "gate": 8, "gabor": 8, "matrix-pencil": 12}
_NEED_A_BEAM = ("feed-scan", "virtual-array", "sir", "projections", "deconvolution")
_WIDE_M = 0.03  # the resolution c / bandwidth of a sweep that a gate is the first choice for


def objection(job: Job, method: str) -> str:
    """It completes "The measurement ...". Empty if the method suits."""
    return next(_objections(job, method), "")


def _objections(job: Job, method: str) -> Iterator[str]:
    looks, steering = job.looks, job.options.get("steering", "geometry")
    if not has_phase(job.measurement):
        yield "has no phase"
    if method in OVER_FREQUENCY:
        yield from _to_frequencies(job, method)
    elif method == "deconvolution":
        if "field" not in job.options:
            yield "comes without the probed field, which is given as --field"
    elif method == "virtual-array":
        if not looks.paired:
            yield "does not hold two cuts, one of them with a shift that depends on the angle"
    else:
        yield from _to_positions(job, method)
    if not job.beam.directive and (method in _NEED_A_BEAM or (steering == "data" and not job.radius_m)):
        yield (
            f"is of a low-gain antenna, or too short a cut: its beam fills {100 * job.beam.share:.0f} % of it down to "
            "-10 dB, and this needs a quarter or less"
        )
    steered = method in OVER_FREQUENCY and job.beam.directive and (job.hologram or steering == "data")
    if not (job.radius_m or job.beam.whole) and (method in _NEED_A_BEAM or steered):
        yield "has a cut that ends within its main beam, and this needs θ as the signed rotation through it"
    if method in _NEED_A_BEAM and job.radius_m:
        yield "is from a spherical range, and this needs the quiet zone of a compact range"
    if job.radius_m or job.hologram:
        return
    names = ", ".join(f"`{name}`" for name in COMPACT_RANGE)
    geometry = f"the attributes {names} of a compact range" + ", or `radius_m`" * (not looks.moved[3])
    by_position = method not in (*OVER_FREQUENCY, "deconvolution")
    if by_position and not job.beam.directive:
        yield f"has no beam to align its positions on, and lacks the geometry: {geometry}"
    if steering == "geometry" and (
        (by_position and looks.moved[3]) or (method in OVER_FREQUENCY and beam_moves(job))
    ):
        yield (
            f"has a steered beam, and lacks the geometry: {geometry}. --steering data takes the "
            "steering from the beam instead"
        )


def _to_frequencies(job: Job, method: str) -> Iterator[str]:
    frequency_hz = job.looks.frequency_hz
    if frequency_hz.size < (fewest := _FEWEST.get(method, 3)):
        yield f"has {frequency_hz.size} of the {fewest} or more frequencies that this needs"
    if method != "frequency-shift" and even_step_hz(frequency_hz) is None:
        yield "has uneven frequency steps"


def _to_positions(job: Job, method: str) -> Iterator[str]:
    looks = job.looks
    if looks.paired:
        yield "has a shift that depends on the angle"
    what = {"feed-scan": "feed", "apc": "antenna", "sir": "antenna", "projections": "antenna"}.get(method)
    if looks.count < (fewest := _FEWEST.get(method, 2)):
        yield f"has {looks.count} of the {fewest} or more positions of the {what or 'antenna or feed'} that this needs"
    if method == "feed-scan" and not looks.moved[3]:
        yield "holds positions of the antenna, and not of the feed"
    if what == "antenna" and looks.moved[3]:
        yield "holds positions of the feed"
    if method == "music" and looks.even_step_m() is None:
        yield "has positions that are not in even steps along one line"
    if method in ("sir", "projections") and job.beam.directive and (looks.moved[1] or not looks.moved[0]):
        yield "has positions that are not across the beam in the plane of the cut, along x"


def _preferences(job: Job) -> Iterator[tuple[str, str]]:
    looks = job.looks
    wide = _WIDE_M * np.ptp(looks.frequency_hz) > SPEED_OF_LIGHT and looks.frequency_hz.size >= 16
    yield "virtual-array", "the second cut's shift depends on the angle"
    yield "feed-scan", "the feed was moved"
    yield "sir", "a directive antenna was moved, so its spread shows where the strays come from"
    if wide:
        yield "gate", "the sweep is wide, and a gate also reaches what moves with the antenna"
    yield "apc", "the antenna was moved"
    yield "deconvolution", "the field was probed"
    if looks.frequency_hz.size >= 16:
        yield "gate", "there is a sweep, and only one position"
    if np.ptp(looks.frequency_hz) < 0.1 * looks.frequency_hz.mean():
        yield "frequency-shift", "there are a few frequencies close together, and only one position"
    yield "gate", "there is a sweep, and only one position"


def best_method(job: Job) -> tuple[str, str] | None:
    """With the reason for it."""
    return next(((method, why) for method, why in _preferences(job) if not objection(job, method)), None)


def suiting_methods(job: Job) -> list[str]:
    """The best first."""
    best = best_method(job)
    names = [each.name for each in METHODS if not objection(job, each.name)]
    if np.ptp(job.looks.frequency_hz) >= 0.1 * job.looks.frequency_hz.mean() and "frequency-shift" in names:
        names.remove("frequency-shift")
    return sorted(names, key=lambda name: best is None or name != best[0])


def remedy(job: Job) -> str:
    if best := best_method(job):
        return f"`{best[0]}` would work on it"
    frequency_hz = job.looks.frequency_hz
    if not objection(job, "frequency-shift") and np.diff(frequency_hz).min() < 0.03 * frequency_hz[0]:
        return "`frequency-shift` would work on a part of the band, chosen with --frequency START:STOP:COUNT"
    if not has_phase(job.measurement):
        return "every method needs it, but `analyze reflectivity` judges the range from magnitudes"
    if job.looks.count > 1 or job.looks.frequency_hz.size >= 16:
        return "without that fault, `apc` suits positions of the antenna, `feed-scan` the feed's, and `gate` a sweep"
    return "measure at several positions for `apc`, or a sweep for `gate`; `mmrange plan-correction` writes such a scan"
