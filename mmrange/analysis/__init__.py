"""Functions from measurements to results: no instruments, no files."""
