"""The radio side of the simulated range: antennas, networks, the room and replayed patterns."""
