"""Keep-out zones, and the paths that lead round them. Nothing here is connected to a range."""

from collections.abc import Mapping, Sequence

from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.geometry_router import GeometryRouter
from mmrange.procedures._routing.router import Router


def router_for(
    settings: RangeSettings,
    controller_limits: Mapping[str, tuple[float, float]] | None = None,
    more_zones: Sequence[KeepOut] = (),
) -> Router:
    """The router that suits a range. `controller_limits` bound its endless axes."""
    kind = ArcRouter if settings.positioner.has_hook else GeometryRouter
    return kind(settings, controller_limits or {}, more_zones)
