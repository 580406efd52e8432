"""Speed, memory and endurance targets. Run one from the checkout, like ``python -m benchmarks.points``."""
