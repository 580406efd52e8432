"""The field on the antenna, and the excitation of each element of an array."""
