"""The operator's window. It edits the same files and calls the same functions as the command line."""
