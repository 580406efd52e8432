"""From a near field to the far field. `transform.py` is the way in, and docs/near-field.md has the method."""
