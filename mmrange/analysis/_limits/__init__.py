"""An antenna held against a mask: `limits.py` is the way in."""
