"""The parts of the Analyse page: its list of views, its charts with their readouts, and its results."""
