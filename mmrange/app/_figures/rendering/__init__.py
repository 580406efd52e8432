"""From a matplotlib figure to its file, in less than half of the time that matplotlib takes by itself."""
