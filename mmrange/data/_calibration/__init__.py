"""A calibration: its file, the conditions under which it holds, and its removal from a measurement."""
