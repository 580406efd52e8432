"""Images of the range's own reflections, by back-projection."""
