"""An antenna's own figures: pattern, gain, phase centre and matching, and two antennas compared."""
