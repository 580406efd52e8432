"""Refusing the directions of a scan that the range cannot take, with what it can."""

import itertools
from collections.abc import Sequence

from mmrange.data._errors import InputError, explanation_of, key_error
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_parts.regions import AzElRegion, Region
from mmrange.data._wording import in_file_or_form
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.geometry_router import GeometryRouter
from mmrange.procedures._routing.router import NoRoute, Router

_HALVINGS = 14
"""They find the end of a reachable span to a ten-thousandth of a degree."""


def check_nodes(region: AzElRegion, key: str, source: str, range_file: RangeFile, router: Router) -> None:
    """Refuse a node of a grid in azimuth and elevation that the receiver cannot take."""
    for azimuth, elevation in region.nodes():
        theta, phi = region.direction(azimuth, elevation)
        node = Region.model_construct(theta=(theta,), phi=(phi,), hook_offset=region.hook_offset)
        try:
            check_region(node, key, source, range_file, router)
        except InputError as error:
            if error.key == f"{key}.hook_offset":
                raise
            problem = f"at azimuth {azimuth:g}° and elevation {elevation:g}°, {explanation_of(error).problem}"
            raise key_error(source, key, problem, remedy="narrow the azimuth or the elevation") from None


def check_region(region: Region, key: str, source: str, range_file: RangeFile, router: Router) -> None:
    """Refuse a direction that the range cannot take. `key` is empty if the scan itself holds the angles."""

    def refusal(name: str, problem: str, remedy: str) -> InputError:
        return key_error(source, f"{key}.{name}" if key else name, problem, remedy)

    hook = region.hook_offset
    hook_offsets = range_file.settings.hook.offsets
    if hook not in hook_offsets:
        if not router.geometry.has_hook:
            raise refusal("hook_offset", f"{range_file.source} has no hook", "leave this key out")
        listed = ", ".join(f"{offset:g}" for offset in hook_offsets[:30])
        problem = f"the hook of {range_file.source} has no {hook:g}° position"
        raise refusal("hook_offset", problem, f"choose from {listed}")
    for phi in region.phi:
        if abs(phi) > 3600:
            raise refusal("phi", f"φ = {phi:g}° is more than ten turns", "write it in degrees, from 0 to 360")
    if beyond := _beyond_reach(region, hook_offsets, router):
        raise refusal(*beyond)
    for theta, phi in itertools.product(region.theta, region.phi):
        pose = router.goals(router.park, hook, theta, phi)[0]
        if zone := router.zone_on_move(pose, pose, hook):
            raise key_error(
                source,
                key or "theta",
                f"θ = {theta:.12g}°, φ = {phi:.12g}° lies in the keep-out zone {zone!r} of {range_file.source}",
                remedy=f"narrow {in_file_or_form('`theta` or `phi`', 'θ or φ')} to stay out of it",
            )


def _beyond_reach(
    region: Region, hook_offsets: Sequence[float], router: Router
) -> tuple[str, str, str] | None:
    """The key, the problem and the remedy for the first direction that the travel rules out."""
    if isinstance(router, ArcRouter):
        return _beyond_the_arc(region, hook_offsets, router)
    assert isinstance(router, GeometryRouter)
    for theta, phi in itertools.product(region.theta, region.phi):
        if abs(theta) > 180:
            return "theta", f"θ = {theta:.12g}° is more than half a turn", "stay within -180° to 180°"
        try:
            router.chosen(theta, phi)
        except NoRoute as error:
            problem = f"θ = {theta:.12g}°, φ = {phi:.12g}° is out of reach: {error}"
            if spans := _reachable_thetas(router, phi):
                return "theta", problem, f"at this φ, keep θ within {spans}"
            return "phi", problem, "choose another φ"
    return None


def _beyond_the_arc(
    region: Region, hook_offsets: Sequence[float], router: ArcRouter
) -> tuple[str, str, str] | None:
    hook = region.hook_offset
    for theta in region.theta:
        if not router.reaches(theta, hook):
            problem = f"θ = {theta:.12g}° is out of reach with the hook at {hook:g}°"
            return "theta", problem, _how_to_reach(theta, hook, hook_offsets, router)
    for phi in region.phi:
        if not router.azimuths(phi, router.park[1]):
            low, high = router.azimuth_travel
            return "phi", f"φ = {phi:.12g}° is out of reach", f"stay within {low:g}° to {high:g}°"
    return None


def _how_to_reach(theta: float, hook: float, hook_offsets: Sequence[float], router: ArcRouter) -> str:
    """The remedy for a θ that is out of reach with this hook offset."""
    low, high = (end + hook for end in router.elevation_travel)
    remedy = f"stay within {low:g}° to {high:g}°"
    reaching = [offset for offset in hook_offsets if router.reaches(theta, offset)]
    if reaching:
        nearest = min(reaching, key=abs)
        setting = in_file_or_form(f"hook_offset = {nearest:g}", f"a hook offset of {nearest:g}°")
        remedy += f", or measure it in a region with {setting}"
    return remedy


def _reachable_thetas(router: GeometryRouter, phi: float) -> str:
    """The spans of signed θ that the travel allows at one φ, in words. A lone direction, like a pole, is no span."""

    def is_reachable(theta: float) -> bool:
        return abs(theta) <= 180 and router.is_within_travel(theta, phi)

    def end_of_span(inside: float, outside: float) -> float:
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_reachable(middle) else (inside, middle)
        return int(inside * 100 + (0.01 if inside > 0 else -0.01)) / 100

    spans = []
    for reachable, group in itertools.groupby(range(-180, 181), is_reachable):
        thetas = list(group)
        if reachable and len(thetas) > 1:
            low = end_of_span(thetas[0], thetas[0] - 1)
            high = end_of_span(thetas[-1], thetas[-1] + 1)
            spans.append(f"{low:g}° to {high:g}°")
    return ", or ".join(spans)
