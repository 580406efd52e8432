"""The figures of near fields and their transforms."""
