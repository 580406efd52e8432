"""Remake the manual's pictures, by working the simulated range through the window.

python -m docs.make_pictures          the pictures in docs/pictures
python -m docs.make_pictures DIR      every view in both themes, to look through
"""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

MANUAL = {
    "analyse-3d-light",
    "range-light",
    "plan-light",
    "measure-step-light",
    "analyse-time-gate-dark",
    "analyse-image-dark",
    "analyse-corrections-light",
    "queue-light",
    "analyse-dispersion-light",
    "analyse-aperture-light",
}


def make_lab(folder: Path) -> None:
    """Set a lab's folder up, with the run of a reference horn and one of cuts with an echo."""
    from mmrange.app._cli.entry import main

    main(["init", str(folder)])
    echoing = (folder / "range.toml").read_text("utf-8").replace("-60 dBsm", "-8 dBsm")
    (folder / "echo.toml").write_text(echoing, "utf-8")
    for name, range_name in (("horn", "range"), ("cuts", "echo")):
        scan = folder / "scans" / f"{name}.toml"
        main(["run", str(scan), f"--output={folder / name}.mmrun", f"--range={folder / range_name}.toml"])


def tour(folder: Path, shoot) -> None:
    """Work through the window. Each part begins where the one before it has left the window."""
    from tests.support.window import Person

    make_lab(folder)
    person = Person()
    for page in person.window.pages:
        person.go(page)
        shoot(person, f"empty-{page.lower()}")
    analyse_radars(person, shoot)
    check_the_range(person, shoot)
    measure_a_pattern(person, shoot)
    analyse_the_pattern(person, shoot, folder)
    image_the_room(person, shoot, folder)
    correct_on_a_compact_range(person, shoot, folder)
    find_faulty_elements(person, shoot, folder)
    queue_and_land_the_probe(person, shoot, folder)
    person.leave()


def analyse_radars(person, shoot) -> None:
    person.go("Analyse")
    for title, texts in {
        "ghost targets": {"center_frequency_hz": 77, "step_m": 7.8, "max_phase_error_deg": 8},
        "ranging bias": {
            "bandwidth_hz": 4,
            "antenna_diameter_m": 60,
            "target_diameter_m": 50,
            "distance_m": 2,
        },
        "dispersion": {"center_frequency_hz": "", "bandwidth_hz": ""},
    }.items():
        person.view(f"Radar: {title}")
        for name, text in texts.items():
            person.type(person.analyse.form.inputs[name], text)
        person.settle()
        shoot(person, f"analyse-{title.split()[0]}")
    person.view("Cuts")


def check_the_range(person, shoot) -> None:
    person.go("Range")
    person.click("Check")
    person.settle()
    person.context.banner.dismiss("range")
    person.click("Live trace")
    person.wait(lambda: "mm of air" in person.range.reading.text() and person.station.swept.s21.size > 100)
    shoot(person, "range")
    person.click("Live trace")
    person.click("Calibrate…")
    shoot(person, "range-calibrate", person.dialog("Calibrate"))
    person.dialog("Calibrate").reject()


def measure_a_pattern(person, shoot) -> None:
    person.go("Plan")
    shoot(person, "plan")
    stop = person.plan.form.regions[0].angles["theta"].steps["stop"]
    person.type(stop, 60)
    person.settle()
    shoot(person, "plan-error")
    person.type(stop, 50)
    person.click("Measure this scan")
    person.type(person.measure.target, "waveguide.mmrun")
    person.click("Start")
    person.question()
    shoot(person, "measure-hook", person.prompt)
    person.confirm_hook()
    person.do_step()
    person.do_step()
    person.question()
    person.type(person.measure.target, "waveguide-2.mmrun")
    shoot(person, "measure-step", person.prompt)
    person.do_step()
    person.do_step()
    person.settle()
    shoot(person, "measure-done")


def analyse_the_pattern(person, shoot, folder: Path) -> None:
    person.click("Analyse it")
    person.settle()
    for name, text in (("reference", "horn.mmrun"), ("reference_gain", "horn-gain.csv")):
        if not person.analyse.form.inputs[name].isVisible():
            person.click("Reference and feeds")
        person.type(person.analyse.form.inputs[name], text)
    person.settle()
    person.choose(person.viewer.controls.span, "20 dB")
    for tab in ("3D", "Map"):
        person.view(tab)
        shoot(person, f"analyse-{tab.lower()}")
    for title, name in (("θ and φ", "theta-phi"), ("u and v", "uv")):
        person.choose(person.viewer.controls.projection, title)
        shoot(person, f"analyse-map-{name}")
    person.view("Phase centre")
    shoot(person, "analyse-result")
    person.view("Cuts")
    person.open(folder / "cuts.mmrun", folder / "waveguide.mmrun")
    person.analyse.files.item(0).setCheckState(person.analyse.files.item(1).checkState())
    person.choose(person.viewer.controls.plane, "φ = 90°")
    for tab in ("Cuts", "Polar", "Sweep", "Comparison"):
        person.view(tab)
        shoot(person, f"analyse-{tab.lower()}")
    person.view("Time gate")
    person.click("Time gate", person.analyse.form)
    person.type(person.analyse.form.inputs["time_gate_s"], 150)
    person.choose(person.viewer.controls.span, "10 dB")
    person.settle()
    shoot(person, "analyse-time-gate")


def image_the_room(person, shoot, folder: Path) -> None:
    person.open(folder / "scans" / "sar.toml")
    lines = person.plan.form.aperture["y"]
    person.choose(lines.mode, "List")
    person.type(lines.listed, "-0.5, 0, 0.5")
    person.settle()
    shoot(person, "plan-sar")
    person.click("Measure this scan")
    person.type(person.measure.target, "room.mmrun")
    person.click("Start")
    person.confirm_hook("35°")
    person.do_step()
    person.settle()
    shoot(person, "measure-sar")
    person.click("Analyse it")
    person.settle()
    shoot(person, "analyse-image")
    person.viewer.image.plot.plot_item.setRange(xRange=(-400, -330), yRange=(330, 400))
    person.settle()
    shoot(person, "analyse-image-zoomed")


def correct_on_a_compact_range(person, shoot, folder: Path) -> None:
    from PySide6.QtCore import Qt

    person.go("Range")
    person.click("Compact")
    person.settle()
    person.open(folder / "compact" / "scans" / "cut.toml")
    person.click("Discard them", person.dialog("Unsaved"))
    person.settle()
    person.type(person.plan.form.regions[0].angles["theta"].steps["step"], 0.1)
    person.click("Planner…")
    planner = person.dialog("Plan a correction")
    person.type(planner.form.inputs["strays"], "theta=3.3; theta=-6.6")
    person.click("Propose", planner)
    person.settle()
    shoot(person, "plan-planner", planner)
    person.click("Use it", planner)
    person.settle()
    shoot(person, "plan-offsets")
    person.click("Measure this scan")
    person.type(person.measure.target, "shifted.mmrun")
    person.click("Start")
    person.do_step()
    person.settle()
    shoot(person, "measure-compact")
    person.click("Analyse it")
    person.settle()
    for row in (0, 1):
        person.analyse.files.item(row).setCheckState(Qt.CheckState.Unchecked)
    person.choose(person.viewer.controls.span, "60 dB")
    person.view("Cuts")
    shoot(person, "analyse-corrected")
    person.view("Corrections")
    person.settle()
    shoot(person, "analyse-corrections")


def find_faulty_elements(person, shoot, folder: Path) -> None:
    from mmrange.app._cli.entry import main

    main(["demo", str(folder / "array"), "--array"])
    person.open(folder / "array" / "array.mmrun")
    person.view("Aperture")
    texts = {"element_grid": "16x16", "pitch_m": "0.9 mm", "antenna_z_m": "0:0", "receiver": "dipole"}
    for name, text in texts.items():
        person.type(person.analyse.form.inputs[name], text)
    person.settle()
    shoot(person, "analyse-aperture")


def queue_and_land_the_probe(person, shoot, folder: Path) -> None:
    person.open(folder / "range.toml")
    person.open(folder / "campaign.toml")
    shoot(person, "queue")
    person.go("Range")
    person.click("Edit…")
    editor = person.dialog("Set up")
    shoot(person, "range-editor", editor)
    editor.reject()
    person.choose(person.range.choice._setup, "on-wafer")
    person.settle()
    person.click("Land probe")
    person.confirm_hook()
    person.question()
    shoot(person, "range-align", person.prompt)
    person.click("It is over its pads", person.prompt)
    person.question()
    shoot(person, "range-land", person.prompt)


def main() -> None:
    target = Path(sys.argv[1]).resolve() if sys.argv[1:] else Path(__file__).with_name("pictures").resolve()
    target.mkdir(parents=True, exist_ok=True)
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtGui import QImage, QPainter
    from PySide6.QtTest import QTest

    from mmrange.app._window.launch import start_qt

    application = start_qt()

    def shoot(person, name: str, dialog=None) -> None:
        for theme in ("Dark", "Light"):
            if not (sys.argv[1:] or f"{name}-{theme.lower()}" in MANUAL):
                continue
            person.menu("View", "Theme", theme)
            QTest.qWait(700)
            picture = person.window.grab()
            if dialog:
                with QPainter(picture) as painter:
                    corner = dialog.geometry().topLeft() - person.window.geometry().topLeft()
                    painter.drawPixmap(corner, dialog.grab())
                    painter.setPen("gray")
                    painter.drawRect(dialog.rect().translated(corner))
            picture.toImage().convertToFormat(QImage.Format.Format_RGB888).save(
                str(target / f"{name}-{theme.lower()}.png"), quality=0
            )

    with tempfile.TemporaryDirectory(prefix="lab-") as folder, contextlib.chdir(folder):
        os.environ["MMRANGE_STATE_DIR"] = str(Path(folder, "state"))
        tour(Path(folder), shoot)
    application.quit()


if __name__ == "__main__":
    main()
