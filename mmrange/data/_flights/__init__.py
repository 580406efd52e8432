"""What a flight stores, and how its sweeps become a pattern on the planned points."""
