"""Gain by comparison with a standard horn.

python examples/gain.py horn-gain.csv               on the simulated range; `mmrange init` writes its horn's table
python examples/gain.py horn-gain.csv range.toml
"""

import sys

import mmrange
from mmrange import analysis

known_gain = mmrange.load_gain_table(sys.argv[1])
scan = mmrange.Scan(
    kind="pattern",
    polarizations=["theta", "phi"],
    sweep={"start": "220 GHz", "stop": "330 GHz", "step": "10 GHz", "if_bandwidth": "10 Hz"},
    region=[{"theta": 0, "phi": [0, 90]}],
)
with mmrange.open_range(*sys.argv[2:]) as lab:
    runs = {}
    for antenna in ("horn", "waveguide"):
        lab.mount(antenna=f"Mount the {antenna}")
        runs[antenna] = lab.run(scan.changed({"antenna.simulate_as": antenna}), f"{antenna}.mmrun")

result = analysis.gain(runs["waveguide"], reference=runs["horn"], reference_gain=known_gain)
mmrange.plot(result, "gain.png")
print(result["realized_gain_dbi"].to_series().round(2))
