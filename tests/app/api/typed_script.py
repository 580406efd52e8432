"""A user's script, which test_typing.py gives to `mypy --strict`. It is never run.

Each line with `type: ignore` has a mistake of that kind. Strict mypy objects to one that it does not need.
"""

from pathlib import Path

import numpy as np

import mmrange
from mmrange import analysis


def right() -> float:
    sweep = mmrange.Sweep(start="220 GHz", stop=330e9, points=23, if_bandwidth="1 kHz")
    scan = mmrange.Scan(
        kind="pattern",
        sweep=sweep,
        polarizations=["theta", "phi"],
        region=[{"theta": {"start": 0, "stop": 50, "step": 2.5}, "phi": np.arange(0, 360, 15)}],
        antenna={"name": "Patch", "simulate_as": "horn"},
    )
    with mmrange.open_range("range.toml", ask=input, on_message=print) as lab:
        if not lab.check().ok:
            raise SystemExit(1)
        calibration = lab.calibrate("one-port", scan, Path("flange.mmcal"))
        for theta_deg in np.arange(0, 10, 2):
            lab.move(theta_deg=theta_deg)
        lab.jog("z", by="-0.1 mm")
        lab.sweep(start=scan.sweep.start, stop=scan.sweep.start, if_bandwidth=10)
        run = lab.run(scan.changed({"repeats": 2}), "a.mmrun", calibration=calibration.path)
    horn = mmrange.load("horn.csv", columns={"theta_deg": 1}, frequency_unit="GHz")
    result = mmrange.analysis.pattern(run, co_polar="x", cuts_phi_deg=[0, 45])
    mmrange.plot(analysis.compare(run, horn, level="align", cuts_phi_deg=np.zeros(1)))
    mmrange.report(run, "a.html", reference=horn, reference_gain=20, co_polar="x")
    codes: list[str] = [finding.code for finding in analysis.findings(result)]
    assert mmrange.run_campaign("campaign.toml", "out").steps[0].status not in codes
    return mmrange.plan(scan).duration_s


# fmt: off
def wrong(lab: mmrange.Range, scan: mmrange.Scan, sweep: mmrange.Sweep) -> None:
    run = mmrange.load("a.mmrun")
    mmrange.lod("a.mmrun")  # type: ignore[attr-defined]
    analysis.patern(run)  # type: ignore[attr-defined]
    lab.land_prob()  # type: ignore[attr-defined]
    mmrange.Scan(kind="trace", sweep=sweep, repeat=2)  # type: ignore[call-arg]
    mmrange.Scan(kind="pattern", sweep=sweep, region=[{"theta": 0, "phi": 0, "hook": 1}])  # type: ignore[list-item]
    mmrange.Scan(kind="trace", sweep={"start": 1, "stop": 2, "if_bandwidth": 1, "pionts": 3})  # type: ignore[arg-type]
    mmrange.Sweep(start=1, stop=2, if_bandwidth=1, pionts=3)  # type: ignore[call-arg]
    lab.sweep(start=1, stop=2, if_bandwidth=1, pionts=3)  # type: ignore[call-arg]
    mmrange.Scan(kind="patern", sweep=sweep)  # type: ignore[arg-type]
    mmrange.Scan(kind="pattern", sweep=sweep, polarizations=["thetha"])  # type: ignore[list-item]
    lab.mount(polarization="ph")  # type: ignore[arg-type]
    lab.calibrate("oneport", scan, "a.mmcal")  # type: ignore[arg-type]
    analysis.pattern(run, co_polar="rchp")  # type: ignore[arg-type]
    analysis.pattern(run, copolar="x")  # type: ignore[call-arg]
    analysis.correct(run, "gaet")  # type: ignore[arg-type]
    mmrange.load("a.csv", quantity="gian")  # type: ignore[arg-type]
    mmrange.report(run, "a.html", refrence=run)  # type: ignore[call-arg]
    assert lab.check().okay  # type: ignore[attr-defined]
