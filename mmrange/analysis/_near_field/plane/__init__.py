"""Near fields on a plane: their picture, and their transform to the far field."""
