"""Setting a range up: settings files as they are being edited, and the test of one connection."""
