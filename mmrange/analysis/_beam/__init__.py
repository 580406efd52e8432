"""The beam of a pattern: its top, widths and lobes, and how far each can be trusted."""
