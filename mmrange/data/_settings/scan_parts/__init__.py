"""The tables of a scan file that several kinds of scan share. `scan_file.py` puts them together."""
