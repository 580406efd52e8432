"""Stray signals: their level, and patterns corrected for them, after Viikari (2007). See docs/correction.md."""
