"""Filling in the planned grid of a scan with minimal sampling, and checking the radius on which that rests."""
