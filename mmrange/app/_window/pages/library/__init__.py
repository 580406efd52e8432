"""The Library page, and the gain standard, which is chosen there or on the Analyse page."""
