"""Receivers without phase: spectrum analysers and power sensors."""
