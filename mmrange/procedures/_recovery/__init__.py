"""Copying what is sound from a damaged run into a new one."""
