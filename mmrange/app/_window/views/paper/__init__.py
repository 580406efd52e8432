"""The dialogs for a figure and for a mask."""
