"""The figures that a correction's findings concern, beside the groups in `_field/figure_keys.py`.

A corrected pattern is a measurement, so its findings pass on to the analyses that follow, and name their JSON keys.
"""

LOW_LEVELS = ("side_lobe_*", "edge_level_db", "*xpd_db", "axial_ratio_db", "rhcp_to_lhcp_db")
"""What rests on levels far below the peak, which strays and noise reach first."""

BEAM_SHAPE = ("hpbw_*", "width_10db_*", "asymmetry_*", "directivity_dbi")

DIRECTIONS = ("pointing_*", "peak_theta_deg", "peak_phi_deg", "side_lobe_*_deg")
"""What changes if the whole pattern is turned."""
