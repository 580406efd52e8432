"""Emulators that speak each instrument's own protocol."""
