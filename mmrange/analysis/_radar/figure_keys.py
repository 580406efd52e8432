"""The JSON keys of the figures that the radar analyses' findings concern."""

BIASES = ("*position_bias_m", "*phase_bias_m", "*phase_variation_deg", "*gain_factor", "corrected_*_m")
"""What the ranging bias computes from the aperture's field."""

PULSES = ("*width_6db_m", "*width_20db_m", "*shift_m", "*level_db")
"""What the dispersion reads from a pulse."""
