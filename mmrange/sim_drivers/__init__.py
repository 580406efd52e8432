"""The simulated world and the instrument emulators that live in it."""
