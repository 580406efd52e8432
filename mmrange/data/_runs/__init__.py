"""The run file: an SQLite database that is committed after every point."""
