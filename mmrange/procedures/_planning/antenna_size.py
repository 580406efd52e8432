"""Whether a pattern scan suits an antenna of the radius that it states, before any time is spent on it."""

from mmrange.analysis._field import figure_keys
from mmrange.data._errors import key_error
from mmrange.data._findings import Finding, warning
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._units import format_frequency
from mmrange.data._wording import command
from mmrange.procedures._planning.sampling import Sampling, coarse_steps, sampling_of

_SYMBOLS = {"theta": "θ", "phi": "φ"}


def check_antenna_size(scan: ScanFile, range_file: RangeFile) -> list[Finding]:
    """Warn of a receiver in the near field, and of steps that alias. Refuse an antenna that reaches the receiver."""
    pattern = scan.settings
    radius_m = pattern.antenna.radius
    if radius_m is None or not isinstance(pattern, PatternScan):
        return []
    distance_m = range_file.settings.radius
    if radius_m >= distance_m and not range_file.settings.compact:
        problem = f"the antenna would reach the receiver, which stands at {distance_m * 1e3:g} mm"
        raise key_error(scan.source, "antenna.radius", problem, remedy='give it with its unit, like "5 mm"')
    if pattern.sampling == "minimal" and pattern.offsets and range_file.settings.compact:
        problem = (
            "on a compact range, a correction reads each offset's cut between its samples, and needs them all"
        )
        raise key_error(scan.source, "sampling", problem, remedy='write "full", or remove the offsets')
    sampling = sampling_of(pattern, range_file.settings)
    assert sampling
    return _check_distance(pattern, radius_m, distance_m, sampling) + _check_steps(
        pattern, radius_m, sampling
    )


def _check_distance(
    pattern: PatternScan, radius_m: float, distance_m: float, sampling: Sampling
) -> list[Finding]:
    if not sampling.is_near:
        return []
    top_hz = pattern.sweep.last_hz
    near_above_hz = top_hz * distance_m / sampling.far_field_m
    band = "at every frequency"
    if near_above_hz >= pattern.sweep.first_hz:
        band = f"above {format_frequency(float(f'{near_above_hz:.3g}'))}"
    if not sampling.is_for_transform:
        remedy = "measure further away, or centre the antenna if its offset makes the radius so large."
    elif sampling.shortfall:
        remedy = (
            f"{command('transform')} would give the far field, but not from this scan: {sampling.shortfall}."
        )
    else:
        remedy = f"{command('transform')} gives the far field from this scan."
    message = (
        f"The receiver at {distance_m * 1e3:g} mm is in the near field {band}: an antenna that fills a radius of "
        f"{radius_m * 1e3:g} mm needs 2D²/λ = {sampling.far_field_m * 1e3:.0f} mm at {format_frequency(top_hz)}. "
        f"As measured, expect too low a gain, a wider beam and filled nulls; {remedy}"
    )
    return [warning("near-field", message, (*figure_keys.GAIN, *figure_keys.PATTERN))]


def _check_steps(pattern: PatternScan, radius_m: float, sampling: Sampling) -> list[Finding]:
    too_wide = [
        f"{_SYMBOLS.get(each.key, each.key)} of region {each.region} by {each.advised_deg:g}° in place of "
        f"{each.step_deg:g}°"
        for each in coarse_steps(pattern, radius_m)
    ]
    if not too_wide:
        return []
    listed = ", ".join(too_wide[:6]) + (", and so on" if len(too_wide) > 6 else "")
    alternative = (
        ", or for a transform take the grid that the plan proposes" if sampling.is_for_transform else ""
    )
    message = (
        f"The grid is too coarse for an antenna that fills a radius of {radius_m * 1e3:g} mm at "
        f"{format_frequency(pattern.sweep.last_hz)}, so its peak and lobes may fall between the samples. "
        f"Step {listed}{alternative}."
    )
    return [warning("coarse-grid", message, figure_keys.PATTERN)]
