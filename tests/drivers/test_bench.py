import pytest

from mmrange.data._errors import InputError, InstrumentFault
from tests.support.lab import Lab, a_range, a_scan


def sent_to_analyzer(lab, tmp_path):
    sent = []
    lab.tap("vna", lambda data, reply: sent.append(data) or reply)
    lab.run(a_scan(), tmp_path / "a.mmrun")
    return b"".join(sent)


def test_no_drive_level_or_preset_is_written_by_default(tmp_path):
    sent = sent_to_analyzer(Lab(), tmp_path)
    assert b"POW" not in sent
    assert b"*RST" not in sent


def test_a_stated_drive_level_is_written(tmp_path):
    assert b"SOUR1:POW 7\n" in sent_to_analyzer(Lab(extender={"drive_level": 7, "drive_limit": 10}), tmp_path)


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
