import pytest

from mmrange.data._errors import InputError, InstrumentFault
from mmrange.data._runs.run_file import RunFile
from tests.support.lab import Lab, a_range, a_scan


def sent_to_analyzer(lab, tmp_path):
    sent = []
    lab.tap("vna", lambda data, reply: sent.append(data) or reply)
    lab.run(a_scan(), tmp_path / "a.mmrun")
    return b"".join(sent)


def test_no_drive_level_or_preset_is_written_by_default(tmp_path):
    sent = sent_to_analyzer(Lab(), tmp_path)
    assert b"POW" in sent
    assert not [line for line in sent.splitlines() if b"POW" in line and b"?" not in line]
    assert b"*RST" not in sent


@pytest.mark.parametrize("active", ["ZC220", "NONE"])
def test_the_wrong_converter_stops_a_run_before_it_starts(tmp_path, active):
    lab = Lab()
    lab.simulator.emulators["vna"].converter = active
    with pytest.raises(InstrumentFault, match=r"extender\.converter.*set up ZC330"):
        lab.run(a_scan(), tmp_path / "a.mmrun")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("axis", "message"), [({"channel": "7"}, "no such axis"), ({"travel": [0, 60]}, "allows only 0° to 51°")]
)
def test_an_axis_that_the_controller_lacks_is_refused(axis, message):
    lab = Lab()
    lab.range_file = a_range(axes={"elevation": axis})
    with pytest.raises(InputError, match=message):
        lab.connect()


def test_an_analyser_found_above_the_drive_limit_is_turned_off(tmp_path):
    lab = Lab(extender={"drive_limit": "0 dBm"})
    state = lab.simulator.emulators["vna"].state
    with pytest.raises(InstrumentFault, match=r"drive_limit.*5 dBm"):
        lab.run(
            a_scan(),
            tmp_path / "a.mmrun",
            lambda e: getattr(e, "points_done", 0) == 2 and setattr(state, "power_dbm", 5),
        )
    assert not state.output


@pytest.mark.parametrize("model", ["pna", "pna-fom"])
def test_multipliers_are_compared_where_the_analyser_tells_them_and_stored(tmp_path, model):
    extender = {"maker": "VDI", "rf_multiplier": 18, "lo_multiplier": 24, "conjugate_phase": True}
    lab = Lab(vna={"model": model}, extender=extender)
    with RunFile(lab.run(a_scan(), tmp_path / "a.mmrun")) as run:
        assert extender.items() <= run.info["range"]["extender"].items()
    lab.simulator.emulators["vna"].multipliers["LO"] = 12
    with pytest.raises(InstrumentFault, match=r"lo_multiplier.*12 and not 24"):
        lab.run(a_scan(), tmp_path / "b.mmrun")


@pytest.mark.parametrize("key", [("vna", "calibration"), ("extender", "converter")])
def test_a_name_that_could_add_a_command_is_refused_with_the_range_file(key):
    with pytest.raises(InputError, match=f"{'.'.join(key)}.*without quotes"):
        a_range(**{key[0]: {key[1]: "x';*RST"}})
