"""Scans as steps, the motion guard and the engine."""
