"""The reader of tables, in four stages. `reading.py` is the way in.

1. Cells: `rows.py` finds the rows among the lines, and `cells.py` reads their numbers.
2. Headings: `headings.py` knows what one heading says, and `wide.py` unfolds a column for each frequency or angle.
3. Meanings: `meanings.py` gives each column its part beside the others, and `signals.py` joins level and phase.
4. Grid: `grid.py` gives each row its point and frequency, and `fields.py` makes the traces.
"""
