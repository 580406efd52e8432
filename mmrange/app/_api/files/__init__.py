"""The work on files, which needs no range: reading, converting, analysing, correcting and reporting."""
