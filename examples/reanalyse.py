"""One table of beamwidths from many runs or pattern files.

python examples/reanalyse.py results/*.mmrun
"""

import sys
from pathlib import Path

import pandas as pd

import mmrange
from mmrange import analysis

tables = {}
for path in [
    each for pattern in sys.argv[1:] for each in sorted(Path(pattern).parent.glob(Path(pattern).name))
]:
    try:
        result = analysis.pattern(mmrange.load(path))
    except mmrange.InputError as error:
        print(f"Left out: {error}", file=sys.stderr)
        continue
    tables[path.name] = result[["peak_db", "hpbw_phi0_deg", "hpbw_phi90_deg"]].to_dataframe()

if not tables:
    sys.exit("Name one or more files that hold a pattern.")
print(pd.concat(tables, names=["file"]).round(2).to_string())
