"""Units, settings, the measurement layout and the file formats."""
