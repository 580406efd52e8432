"""Web pages: the report of a measurement, and the index of a campaign."""
