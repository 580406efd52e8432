import tomllib

import pytest
from PySide6.QtWidgets import QLineEdit

from mmrange.app._window.forms import scan_form
from mmrange.app._window.forms.scan_form import ScanForm
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.toml_changes import with_changes
from tests.support.lab import write_range, write_scan

HEMISPHERE = STARTER_FOLDER / "scans" / "hemisphere.toml"


def test_a_scan_saved_from_the_form_runs_from_the_command_line_with_the_same_points(start, tmp_path, cli):
    person = start()
    form = person.plan.form
    person.go("Plan")
    person.type(form.name, 'Patch "7" # <i>')
    person.type(form.fields["sweep.step"], "55000 MHz")
    person.choose(form.polarizations, "φ only")
    for region, (theta, phi) in zip(form.regions, ((25, 180), (50, 175)), strict=True):
        person.type(region.angles["theta"].steps["step"], theta)
        person.type(region.angles["phi"].steps["step"], phi)
    person.click("Save")
    person.pick(tmp_path / "mine")
    person.click("Skip the manual steps")
    person.click("Measure this scan")
    person.click("Start")
    person.settle()
    cli("run", "mine.toml", "-o", "cli.mmrun")
    with RunFile(person.measure.path) as ours, RunFile(tmp_path / "cli.mmrun") as theirs:
        assert (points := list(ours.plan())) == list(theirs.plan())
        assert ours.info["scan"] == theirs.info["scan"]
        assert ours.info["scan"]["antenna"]["name"] == 'Patch "7" # <i>'
    wanted = {(t, p, 0) for t in (0, 25, 50) for p in (0, 180)} | {
        (t, p, 35) for t in (35, 85) for p in (185, 360)
    }
    assert {point[:3] for point in points} == wanted
    assert "# Beyond the elevation axis's travel" in (tmp_path / "mine.toml").read_text("utf-8")


def test_errors_stand_at_their_field_and_the_figures_follow_each_edit(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path))
    form, view = person.plan.form, person.plan.view
    theta = form.regions[0].angles["theta"].listed
    for field, text, words in (
        (form.fields["sweep.stop"], "100", "below the start"),
        (form.fields["sweep.start"], "75", "WR3.4"),
        (form.fields["sweep.if_bandwidth"], "", "Missing; fill it in."),
        (form.fields["repeats"], "1.5", "not a whole number; write one."),
        (theta, "0, 60", "a hook offset of 10°"),
        (form.regions[0].hook, "7", "no 7° position"),
    ):
        before = field.line.text()
        person.type(field, text)
        person.settle()
        assert words in form.problem_place.text()
        assert [line for line in form.findChildren(QLineEdit) if line.property("tone")] == [field.line]
        assert not person.button("Measure this scan").isEnabled()
        person.type(field, before)
    person.type(theta, "0, 10, 20, 30")
    person.settle()
    assert view.points.value.text() == "16"
    assert view.timeline.text().count("polarisation") == 2
    assert form.problem_place.isHidden()


def through_the_form(text, change=lambda form: None):
    form, table = ScanForm(), tomllib.loads(text)
    form.load(table, ScanFile(table, "a"))
    before = form.table()
    change(form)
    return ScanFile(form.table(), "form").settings, with_changes(text, before, form.table())


ODD = """KIND
polarizations = ["PHI", "theta"]
revisit_interval = 100
bias = { vdd = 1.2 }
antenna.notes = "two\\nlines"
sweep = { start = 220.123456789012e9, stop = "3.3e11", points = 7, if_bandwidth = "1 kHz" }
region = [{ theta = "0.5 rad", phi = { start = "10 deg", stop = 1e2, step = 22.5 }, hook_offset = -5.0 }]
""".replace("KIND", 'kind = "Pattern"')
TEXTS = [ODD, *(path.read_text("utf-8") for path in sorted(HEMISPHERE.parent.glob("*.toml")))]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_the_form_changes_nothing_by_itself_and_saves_every_change(qtbot, text):
    settings, saved = through_the_form(text)
    assert (settings, saved) == (ScanFile(tomllib.loads(text), "a").settings, text)

    def change(form):
        form.specimen.choose("horn")
        form.fields["repeats"].enter("3")
        form.fields["sweep.averages"].enter("2")
        form.regions[0].angles["phi"].mode.choose(False)
        form.regions[0].angles["phi"].listed.enter("5; 7.5")
        form.regions[0].angles["theta"].mode.choose(True)
        for field in form.regions[0].angles["theta"].steps.values():
            field.enter("4")

    def other_kind(form):
        form.specimen.choose(None)
        form.kind.choose("trace" if form.kind.value == "pattern" else "pattern")

    for each in (
        change,
        other_kind,
        lambda form: form._add_clicked(),
        lambda form: (form.specimen.choose(None), form.kind.choose("sar")),
    ):
        settings, saved = through_the_form(text, each)
        assert ScanFile(tomllib.loads(saved), "b").settings == settings


def test_unsaved_changes_survive_closing_and_are_discarded_only_on_a_yes(start, tmp_path):
    person = start()
    person.open(path := write_scan(tmp_path))
    person.type(person.plan.form.fields["repeats"], 3)
    person.settle()
    person = start()
    assert (person.plan.path, person.plan.scan.settings.repeats) == (path, 3)
    person.open(path)
    person.click("Discard them", person.dialog("Unsaved"))
    person.settle()
    assert person.plan.scan.settings.repeats == 1


def test_a_bad_scan_file_leaves_the_form_as_it_was(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, repeat=2))
    assert "did you mean `repeats`" in person.message
    assert person.plan.scan.settings.point_count == 4536
    person.click("Edit the file…")
    dialog = person.dialog("Edit")
    sweep = "[sweep]\nstart = 250e9\nstop = 250e9\npoints = 1\n"
    for text, words, line in (
        (f'kind = "trace"\n\n{sweep}', "missing; add it", "[sweep]"),
        (f'kind = "trace"\n{sweep}if_bandwidth = 100\naverages = "2"\n', "without quotes", 'averages = "2"'),
        (f'kind = "trace"\nrepeats = two\n{sweep}', "not valid TOML", "repeats = two"),
    ):
        dialog.editor.setPlainText(text)
        person.wait(lambda words=words: words in dialog.verdict.text())
        person.click("Show the line", dialog)
        assert dialog.editor.textCursor().block().text() == line


def test_a_list_a_radius_and_a_regions_polarisation_are_entered_and_saved(qtbot):
    def change(form):
        form.frequencies.enter("300, 240.5; 0.25 THz")
        assert not form.fields["sweep.start"].isEnabled()
        form.fields["antenna.radius"].enter("4")
        form.regions[1].polarizations.choose(("phi",))

    settings, saved = through_the_form(HEMISPHERE.read_text("utf-8"), change)
    assert settings == ScanFile(tomllib.loads(saved), "a").settings
    assert settings.sweep.frequencies_hz() == (240.5e9, 250e9, 300e9)
    assert (settings.antenna.name, settings.antenna.radius) == ("Antenna under test", 4e-3)
    assert [region.polarizations for region in settings.region] == [None, ("phi",)]


def test_the_first_example_and_the_live_trace_suit_a_range_on_coax(start, tmp_path):
    person = start(write_range(tmp_path, extender=None))
    sweep = person.plan.scan.settings.sweep
    assert (sweep.start, sweep.stop) == (26.5e9, 40e9)
    person.click("Live trace")
    person.wait(lambda: person.station.swept)
    assert person.station.swept.frequency_hz[[0, -1]].tolist() == [10e6, 67e9]


def test_a_key_that_has_no_field_is_named_and_stays_in_the_scan_and_its_file(qtbot, monkeypatch):
    monkeypatch.setattr(scan_form, "_SWEEP", scan_form._SWEEP[:4])  # as if these had come after the form
    text = ODD.replace("if_bandwidth =", "averages = 4, if_bandwidth =")

    def change(form):
        assert "sweep.averages, sweep.if_bandwidth" in form._kept_note.text()
        form.kind.choose("trace")

    settings, saved = through_the_form(text, change)
    assert (settings.kind, settings.sweep.averages, settings.sweep.if_bandwidth) == ("trace", 4, 1000)
    assert ScanFile(tomllib.loads(saved), "a").settings == settings


UNUSUAL = [
    """kind = "pattern"
polarizations = ["phi"]
states = { path = ["left", "off"], beam = [1e-5, 2], vdd = { start = "0.3 V", stop = 1.2, step = "300 mV" } }
sweep = { frequencies = "28 GHz", if_bandwidth = 10 }
region = [{ azimuth = [-5, 5], elevation = 0, convention = "EL-over-az" }]
""",
    """kind = "trace"
transmitter = { frequency = { start = 30e9, stop = 31e9, step = 1e9 }, dwell = 0.0123, eirp = ["2.5 dBm", -3] }
""",
    *(path.read_text("utf-8") for path in sorted(STARTER_FOLDER.glob("*/**/scans/*.toml"))),
]


@pytest.mark.parametrize("text", UNUSUAL, ids=range(len(UNUSUAL)))
def test_every_key_of_any_scan_has_its_field_and_comes_back_as_it_was(qtbot, text):
    """Also as a run stores it, which is how a replay hands it to the form."""
    settings = ScanFile(tomllib.loads(text), "a").settings
    stored = with_changes("", {}, settings.model_dump(mode="json", exclude_none=True))

    def shows_all(form):
        assert form._kept_note.text() in (
            "",
            "These keys have no field, and stay as they are: offsets.still_within.",
        )

    for each in (text, stored):
        through, saved = through_the_form(each, shows_all)
        assert (through, saved) == (settings, each)
        assert list(through.states) == list(settings.states)  # the last changes fastest


def test_the_proposed_grid_is_taken_with_one_click(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, antenna={"radius": "5 mm"}, region=[{"theta": [0, 10], "phi": [0, 90]}]))
    person.settle()
    view = person.plan.view
    assert "near field" in view.grid_facts.text() and "only cuts" in view.grid_facts.text()
    points = len(view.proposal.plan.points)
    person.click("Use the proposed grid")
    person.settle()
    assert "Grid: samples it" in view.grid_facts.text() and view.take_proposal.isHidden()
    assert ScanFile(tomllib.loads(person.plan.text()), "saved").settings.point_count == points
