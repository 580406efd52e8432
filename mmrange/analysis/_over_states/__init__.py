"""The figures of a device in each of its states, side by side."""
