"""All motion, and the guard that every move passes."""
