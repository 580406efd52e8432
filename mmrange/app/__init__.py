"""Command line, plots and reports: the only layer that draws or prints."""
