"""Campaigns: many scans and analyses from one file, with nobody in the room."""
