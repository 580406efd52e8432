"""Devices that take a state, like a beamformer, an attenuator or a switch."""
