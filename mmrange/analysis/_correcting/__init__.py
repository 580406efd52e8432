"""Correcting patterns for stray signals, after Viikari (2007). docs/correction.md has the formulas."""
