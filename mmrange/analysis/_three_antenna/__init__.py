"""Gain with no reference antenna, from the transmission between each pair of three antennas."""
