"""The data sheet that opens a report, and its table of key figures. `data_sheet.py` is the way in."""
