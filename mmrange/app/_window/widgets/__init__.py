"""The window's own controls, and their look."""
