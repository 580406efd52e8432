"""Making a range ready: its check, its calibration, its origin and its IF bandwidth."""
