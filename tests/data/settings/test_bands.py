"""Bands, limits of a lab's own, coax, and the kits of coax."""

import numpy as np
import pytest

from mmrange.data._errors import InputError, SetupFault
from mmrange.data._formats.kit_file import Kit, KitSettings
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.base import validate
from mmrange.procedures._control import Control
from mmrange.procedures._setup.check import check_range
from mmrange.procedures._sweeper import Sweeper, quick_sweep
from tests.support.lab import Lab, a_range, a_scan

MODELS = ["zva", "zna", "pna", "pna-fom"]
AT_28_GHZ = {"start": "27 GHz", "stop": "29 GHz", "step": "1 GHz"}
OPEN = {"name": "open", "kind": "open", "delay": 29.243e-12, "loss": 2.2e9}
OPEN |= {"capacitance": [49.433e-15, -310.13e-27, 23.168e-36, -0.15966e-45]}
SHORT = {"name": "short", "kind": "short", "offset": 31.785e-12 * 299_792_458, "loss": 2.36e9}
SHORT |= {"inductance": [2.0765e-12, -108.54e-24, 2.1705e-33, -0.01e-42]}


@pytest.mark.parametrize(("name", "band"), BANDS.items())
def test_each_band_is_as_scikit_rf_has_it(name, band):
    from skrf import instances

    theirs = {"WR22": "wr22p4", "WR19": "wr18p8", "WR15": "wr14p8", "WR12": "wr12p2"}.get(name)
    if band.width_m < 0.8e-3:
        theirs = f"wm{band.width_m * 1e6:.0f}"
    guide = getattr(instances, theirs or name.lower().replace(".", "p"))
    assert (band.width_m, band.height_m) == pytest.approx((guide.a, guide.b))
    assert band.low_hz == guide.frequency.start
    assert band.high_hz == {"WR22": 50e9}.get(
        name, guide.frequency.stop
    )  # it has 50.5 GHz, and the makers 50


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("WR12", ["wr12", "WR-12", "WR 12", "WR12.2", "WM-3099"]),
        ("WR3.4", ["WR3", "WR03", "WR-3.4", "WM-864", "wm864"]),
        ("WR22", ["WR-22", "WR22.4"]),
        ("WR2.2", ["WR-2.2", "WM-570"]),
        ("WR8", ["WR-08", "WR8.0"]),
        ("WR1.0", ["WR1", "WM-250"]),
    ],
)
def test_a_band_is_stored_under_one_name(name, spellings):
    assert {a_range(extender={"band": each}).settings.extender.band for each in spellings} == {name}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extender": {"band": "WR02"}}, "WR2.8 or WR2.2"),
        ({"extender": {"band": "WR34"}}, "no standard band"),  # that is a guide for 22 to 33 GHz
        ({"extender": {"band": "coax"}}, "remove this whole table"),
        ({"extender": {"band": None}}, r"extender\.band.*frequency_limits"),
        ({"extender": {"frequency_limits": [170e9, 330e9]}}, "nothing below 173.6 GHz"),
        ({"extender": {"frequency_limits": [220, 330]}}, "check its unit"),
        ({"extender": {"waveguide": ["0.4 mm", "0.8 mm"]}}, "broad wall comes first"),
        ({"coax": {"drive_limit": 0}}, "one of the two"),
        ({"extender": None, "coax": {"drive_level": 0}}, r"coax\.drive_limit.*needs a limit"),
    ],
)
def test_a_band_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        a_range(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extender": {"band": "WR22"}}, "27 GHz is outside the WR22 band"),
        (
            {"extender": {"band": "WR28", "frequency_limits": [26e9, 28e9]}},
            "29 GHz is outside `extender.freq",
        ),
        ({"extender": None, "coax": {"frequency_limits": [28e9, 40e9]}}, "27 GHz is outside `coax.freq"),
    ],
)
def test_a_sweep_outside_the_band_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        Lab(**changes).run(a_scan(sweep=AT_28_GHZ), tmp_path / "a.mmrun")


@pytest.mark.parametrize("model", MODELS)
def test_on_coax_the_analysers_own_limits_hold_before_anything_moves(tmp_path, model):
    lab = Lab(vna={"model": model}, extender=None)
    scan = a_scan(
        sweep={"start": "60 GHz", "stop": "90 GHz", "step": "10 GHz"}, region=[{"theta": 30, "phi": 0}]
    )
    with pytest.raises(InputError, match=r"90 GHz is outside the analyser's own limits.*67 GHz"):
        lab.run(scan, tmp_path / "a.mmrun")
    assert lab.simulator.world.position("elevation") == 0
    assert not (tmp_path / "a.mmrun").exists()
    guard = lab.guard()
    lines = [each for each in check_range(guard.bench, lab.memory, Control()) if each.key == "coax"]
    assert {each.status for each in lines} == {"ok"}
    assert "10 MHz to 67 GHz" in lines[0].message


@pytest.mark.parametrize("model", MODELS)
def test_a_converter_on_a_coax_range_is_refused_before_the_drive_is_raised(tmp_path, model):
    lab = Lab(vna={"model": model}, extender=None, coax={"drive_level": 10, "drive_limit": 10})
    analyzer = lab.simulator.emulators["vna"]
    analyzer.converter = "ZC330"
    analyzer.frequency_offset = True
    with pytest.raises(SetupFault, match="on coax, but the analyser has"):
        lab.run(a_scan(sweep=AT_28_GHZ), tmp_path / "a.mmrun")
    with pytest.raises(SetupFault, match="on coax, but the analyser has"):
        Sweeper(lab.connect(), quick_sweep(lab.range_file.settings), Control())
    assert analyzer.state.power_dbm == -10


def test_the_drive_is_set_and_guarded_on_coax(tmp_path):
    lab = Lab(extender=None, coax={"drive_level": "-3 dBm", "drive_limit": "0 dBm"})
    lab.run(a_scan(sweep=AT_28_GHZ), tmp_path / "a.mmrun")
    assert lab.simulator.emulators["vna"].port_power_dbm(1) == -3
    lab = Lab(extender=None, coax={"drive_limit": "-20 dBm"})
    with pytest.raises(SetupFault, match=r"coax\.drive_limit.*RF is now off"):
        lab.run(a_scan(sweep=AT_28_GHZ), tmp_path / "b.mmrun")
    assert not lab.simulator.emulators["vna"].state.output


def a_kit(*standards, band="coax"):
    table = {"name": "Kit", "band": band, "standard": [*standards, {"name": "load", "kind": "load"}]}
    return Kit(validate(KitSettings, table, "kit.toml"), "kit.toml", None)


def test_coaxial_standards_are_terminations_behind_a_lossy_line():
    import skrf

    frequency = skrf.Frequency(1, 9, 5, "GHz")
    hz = frequency.f
    kit = a_kit(OPEN, SHORT)
    ideal = skrf.media.DefinedGammaZ0(frequency, z0=50)
    ends = [
        ideal.shunt_capacitor(np.polyval(OPEN["capacitance"][::-1], hz)) ** ideal.open(),
        ideal.inductor(np.polyval(SHORT["inductance"][::-1], hz)) ** ideal.short(),
    ]
    for standard, end, delay_s in zip(kit.settings.standard, ends, (29.243e-12, 31.785e-12), strict=False):
        ohms = standard.loss * delay_s * np.sqrt(hz / 1e9)
        line = skrf.media.DistributedCircuit(
            frequency, z0_port=50, R=ohms, L=delay_s * 50 + ohms / (2 * np.pi * hz), C=delay_s / 50
        )
        np.testing.assert_allclose(kit.ideal(standard, hz), (line.line(1, "m") ** end).s[:, 0, 0], atol=2e-5)


@pytest.mark.parametrize(
    ("changes", "band", "message"),
    [
        ({"capacitance": [49.433, -310.13]}, "coax", "far too large"),
        ({"capacitance": [49.433e-15, -310.13e-15]}, "coax", "far too large"),
        ({"loss": 2.2}, "coax", "far too small"),
        ({"inductance": [1e-12]}, "coax", 'only kind = "short"'),
        ({}, "WR28", "those of coax"),
    ],
)
def test_a_slip_in_a_coaxial_kit_is_refused(changes, band, message):
    with pytest.raises(InputError, match=message):
        a_kit(OPEN | changes, SHORT, band=band)
