# Each line makes a name public. If the name's module describes an analysis of that name, the line also makes it a
# command, a page of the window, a section of the report and a step of campaigns, in this order.
# ruff: noqa: I001

from mmrange.analysis._preparation.prepare import prepare as prepare
from mmrange.analysis._antenna.near_and_far import near_field as near_field
from mmrange.analysis._near_field.aperture.aperture import aperture as aperture
from mmrange.analysis._antenna.pattern import pattern as pattern
from mmrange.analysis._antenna.gain import gain as gain
from mmrange.analysis._limits.limits import limits as limits
from mmrange.analysis._over_states.states import states as states
from mmrange.analysis._three_antenna.three_antenna import three_antenna as three_antenna
from mmrange.analysis._antenna.phase_center import phase_center as phase_center
from mmrange.analysis._time_domain.group_delay import group_delay as group_delay
from mmrange.analysis._antenna.repeatability import repeatability as repeatability
from mmrange.analysis._antenna.matching import matching as matching
from mmrange.analysis._uncertainty.uncertainty import uncertainty as uncertainty
from mmrange.analysis._near_field.plane.planar import planar as planar
from mmrange.analysis._imaging.sar import sar as sar
from mmrange.analysis._stray_signals.corrections import corrections as corrections
from mmrange.analysis._stray_signals.reflectivity import reflectivity as reflectivity
from mmrange.analysis._stray_signals.quiet_zone import quiet_zone as quiet_zone
from mmrange.analysis._radar.dispersion import dispersion as dispersion
from mmrange.analysis._radar.ranging_bias import ranging_bias as ranging_bias
from mmrange.analysis._radar.ghosts import ghosts as ghosts

# These are for scripts alone.
from mmrange.analysis._antenna.gain import as_gain as as_gain
from mmrange.analysis._field.horn import Horn as Horn
from mmrange.analysis._antenna.phase_center import at_phase_center as at_phase_center
from mmrange.analysis._stray_signals.correct import correct as correct
from mmrange.analysis._near_field.transform import transform as transform
from mmrange.analysis._functions import compare as compare
from mmrange.analysis._functions import findings as findings
from mmrange.analysis._functions import preparation as preparation
from mmrange.analysis._functions import time_gate as time_gate
from mmrange.analysis._selection import cut as cut
from mmrange.analysis._selection import direction as direction
