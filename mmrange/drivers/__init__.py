"""Analysers, extenders, motion controllers and their transports."""
