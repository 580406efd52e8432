import tomllib

import pytest

import mmrange
from mmrange.data._settings.range_file import load_range
from tests.support.lab import write_range
from tests.support.served import serving
from tests.support.setting_up import drag, fill, new_range, roll_over_azimuth, set_up_served_range
from tests.support.window import texts_in


def reading(dialog):
    return " ".join(texts_in(dialog))


def edit(person, page):
    person.range.choice.edit(page)
    return person.dialog("Set up")


def test_a_range_on_served_emulators_is_set_up_checked_and_kept_out_of_its_zone(start, tmp_path):
    path = tmp_path / "lab" / "range.toml"
    with serving(**roll_over_azimuth()) as server:
        person = start()
        checklist = set_up_served_range(person, server, path)
        assert list(path.parent.iterdir()) == [path]
        assert not person.station.is_open
        assert "# theta: more turns the antenna clockwise" in path.read_text("utf-8")
        person.click("Check", checklist)
        person.settle()
        assert "passes its check" in person.message
        checklist.ticks["converters"].click()
        checklist.ticks["check"].click()
        assert "2 of 8" in checklist.progress.text()

        dialog = edit(person, "Instruments")  # while the window holds the instruments
        person.click("vna Test", dialog)
        person.settle()
        assert "ZVA" in dialog.instruments.answers["vna"].text()
        dialog.show_page("Axes")
        fill(person, dialog.axes, {"axes.azimuth.offset": 2})
        person.click("Save", dialog)
        person.click("Save it so", person.dialog("Before"))
        person.settle()
        assert "1 of 8" in person.dialog("First run").progress.text()
        with mmrange.open_range(path) as lab, pytest.raises(mmrange.InputError, match="mast"):
            lab.home()
            lab.jog("azimuth", to=160)
        assert server.simulator.world.collisions() == []


def test_a_real_instrument_has_no_address_until_one_is_typed(start, tmp_path):
    person = start()
    dialog = new_range(person, tmp_path / "r.toml", "Turntable", "WR10")
    fill(person, dialog.instruments, {"mode": "Real"})
    assert not any(dialog.draft.get(*key, "address") for key in dialog.draft.instruments)
    person.click("vna Test", dialog)
    assert person.station.job is None and "address first" in dialog.instruments.answers["vna"].text()
    person.click("Next", dialog)
    assert dialog.page is dialog.instruments
    dialog.show_page("Axes")
    person.click("Save", dialog)
    assert dialog.page is dialog.instruments and "Missing; fill it in" in reading(dialog)
    assert not (tmp_path / "r.toml").exists()


def test_a_new_range_replaces_no_file(start, tmp_path):
    path = write_range(tmp_path)
    before = path.read_bytes()
    person = start()
    person.range.choice.new()
    dialog = person.dialog("New range")
    fill(person, dialog.page, {"file": path})
    person.click("Save", dialog)
    assert "a file of its own" in reading(dialog) and path.read_bytes() == before


def test_zones_are_drawn_moved_and_resized_and_none_is_lost_in_silence(start, tmp_path):
    mmrange.init(tmp_path)
    path = tmp_path / "range.toml"
    before = path.read_text("utf-8")
    person = start(path)
    dialog = edit(person, "Keep-out zones")
    zones = dialog.zones

    def spans(place):
        zone = dialog.draft.get("keep_out", place)
        return pytest.approx([*zone["phi"], *zone["theta"]], abs=1)

    drag(zones.picture, (250, 100), (300, 140))
    assert spans(2) == [250, 300, 100, 140]
    drag(zones.picture, (275, 120), (285, 175))  # as far as the sphere goes
    assert spans(2) == [260, 310, 140, 180]
    drag(zones.picture, (260, 160), (240, 150))
    assert spans(2) == [240, 310, 140, 180]
    fill(person, zones, {"keep_out[3].name": "<b>lamp", "keep_out[3].theta": (150, 140)})
    person.click("Save", dialog)
    assert "first value must be below" in reading(dialog)
    fill(person, zones, {"keep_out[3].theta": (140, 180)})
    zones.list.setCurrentRow(0)
    person.click("Remove the zone", dialog)
    person.click("Save", dialog)
    question = person.dialog("Before")
    assert "“parked microscope” is taken out" in reading(question) and "converter" not in reading(question)
    person.click("Go back", question)
    assert path.read_text("utf-8") == before
    person.click("Save", dialog)
    person.click("Save it so", person.dialog("Before"))
    person.settle()
    after = path.read_text("utf-8")
    assert [zone.name for zone in person.station.range_file.settings.zones] == ["converter stage", "<b>lamp"]
    assert [line for line in after.splitlines() if "#" in line] == [
        line for line in before.splitlines() if "#" in line
    ]
    assert tomllib.loads(after) | {"keep_out": 0} == tomllib.loads(before) | {"keep_out": 0}


def test_a_sign_is_confirmed_and_nothing_is_saved_at_work_or_over_anothers_change(start, tmp_path):
    path = write_range(tmp_path)
    person = start(path)
    dialog = edit(person, "Axes")
    person.tab(dialog.axes.tabs, "Azimuth")
    fill(person, dialog.axes, {"axes.azimuth.sign": "Reversed"})

    def save():
        person.click("Save", dialog)
        question = person.dialog("Before")
        assert "sign changes from +1 to -1" in reading(question) and "MOVE IN THE ROOM" in reading(question)
        person.click("Save it so", question)

    person.context.work("Waiting", lambda listener: person.station.control.stopping.wait(30))
    save()
    assert "at work" in dialog.verdict.text()
    person.click("stop", dialog)
    person.settle()
    original = path.read_text("utf-8")
    path.write_text(f"{original}\n# a colleague's remark\n", "utf-8")
    save()
    assert "changed elsewhere" in dialog.verdict.text()
    assert load_range(path).settings.axes.azimuth.sign == 1
    path.write_text(original, "utf-8")
    save()
    assert load_range(path).settings.axes.azimuth.sign == -1


def test_a_range_file_that_is_named_at_the_start_is_opened(start, tmp_path):
    person = start()
    person.range.choice.open(None)  # as the window does when it is made
    person.open(write_range(tmp_path, name="Lab 2"))
    assert person.message == "" and person.station.range_file.settings.name == "Lab 2"
