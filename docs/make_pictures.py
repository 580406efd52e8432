"""Remake the manual's pictures, by working the simulated range as its pages say.

python -m docs.make_pictures                all the pictures in docs/pictures, which takes minutes
python -m docs.make_pictures PART...        those of some parts, which --help lists
python -m docs.make_pictures --every DIR    every view in both themes, to look through

The pictures of web pages need Chromium or Chrome.
"""

import argparse
import contextlib
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pypdfium2
from PIL import Image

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
"""Those of the tour's pictures that the manual shows."""


def make_lab(folder: Path) -> None:
    """Set a lab's folder up, with the run of a reference horn and one of cuts with an echo."""
    from mmrange.app._cli.entry import main

    main(["init", str(folder)])
    echoing = (folder / "range.toml").read_text("utf-8").replace("-60 dBsm", "-8 dBsm")
    (folder / "echo.toml").write_text(echoing, "utf-8")
    for name, range_name in (("horn", "range"), ("cuts", "echo")):
        scan = folder / "scans" / f"{name}.toml"
        main(["run", str(scan), f"--output={folder / name}.mmrun", f"--range={folder / range_name}.toml"])


def tour(folder: Path, camera: "Camera") -> None:
    """Work through the window. Each stage begins where the one before it has left the window."""
    from tests.support.window import Person

    shoot = camera.whole_window
    make_lab(folder)
    person = Person()
    person.wait = functools.partial(person.wait, seconds=600)  # its scans are whole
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
    from PySide6.QtCore import Qt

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
    for row in (0, 1):
        person.analyse.files.item(row).setCheckState(Qt.CheckState.Unchecked)
    person.choose(person.viewer.controls.span, "40 dB")
    person.settle()
    shoot(person, "analyse-image")
    person.viewer.image.plot.plot_item.setRange(xRange=(-400, -330), yRange=(330, 400))
    person.settle()
    shoot(person, "analyse-image-zoomed")


def correct_on_a_compact_range(person, shoot, folder: Path) -> None:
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


def first_gain(folder: Path, camera: "Camera") -> None:
    import mmrange
    from tests.support.first_gain import follow
    from tests.support.window import Person

    mmrange.init(folder)
    person = Person(folder / "range.toml")
    follow(person, camera.widgets)
    person.leave()
    data_sheet(camera)


def data_sheet(camera: "Camera") -> None:
    """That of the first tutorial's runs, with the complete budget of docs/report.md."""
    from mmrange.app._cli.entry import main

    reference = "--reference Standard-gain-horn.mmrun --reference-gain horn-gain.csv"
    budget = "--term reference=0.2dB --source-match -25 --pointing-error 0.5 --distance-error 0.5mm"
    main(f"report Open-waveguide.mmrun {reference} {budget} --section sheet -o sheet.pdf".split())
    with contextlib.closing(pypdfium2.PdfDocument("sheet.pdf")) as report:
        camera.save(report[0].render(scale=1.5).to_pil(), "report-first-page")


def setting_up(folder: Path, camera: "Camera") -> None:
    from tests.support.setting_up import fill, new_range
    from tests.support.window import Person

    person = Person()
    dialog = new_range(person, "rig.toml", "Roll over azimuth", "WR10")
    dialog.show_page("Keep-out zones")
    person.click("Add a zone", dialog)
    fill(person, dialog.zones, {"keep_out[1].name": "mast", "keep_out[1].azimuth": (70, 120)})
    camera.widgets(person, "setting-up-zones", dialog)
    person.leave()


def library(folder: Path, camera: "Camera") -> None:
    import mmrange
    from tests.support.library import choose_runs, open_library
    from tests.support.window import Person

    mmrange.init(folder)
    cuts = mmrange.load_scan("scans/cuts.toml").changed({"sweep.step": "55 GHz"})
    with mmrange.open_range() as lab:
        lab.run(mmrange.load_scan("scans/horn.toml"), "horn.mmrun")
        for name, kind in {"Open waveguide": "waveguide", "Spiral": "circular", "Array": "steered"}.items():
            lab.run(cuts.changed({"antenna.name": name, "antenna.simulate_as": kind}), f"{kind}.mmrun")
    mmrange.set_gain_standard("horn.mmrun", "horn-gain.csv")
    mmrange.tag_run("steered.mmrun", ["paper", "rev B"], notes="The flange was cleaned first.")
    person = Person()
    person.window.resize(1366, 600)
    page = open_library(person)
    choose_runs(page, "Array")
    person.settle()
    camera.widgets(person, "library", page)
    person.leave()


def save_files_of(tutorial: str) -> None:
    """Save the TOML files that a tutorial names in their first lines."""
    from tests.support.manual.pages import samples

    for sample in samples(f"tutorials/{tutorial}.md"):
        if named := re.match(r"# (\S+\.toml)\n", sample.body):
            Path(named[1]).write_text(sample.body, "utf-8")


def campaign(folder: Path, camera: "Camera") -> None:
    import mmrange

    mmrange.init(folder, geometry="roll-over-azimuth")
    save_files_of("script-and-campaign")
    mmrange.run_campaign("night.toml", "results")
    camera.web_page(folder / "results" / "index.html", "campaign-results", (1000, 740))


def own_rig(folder: Path, camera: "Camera") -> None:
    from mmrange.app._cli.entry import main

    save_files_of("your-own-rig")
    main(["run", "first.toml", "--range=rig.toml", "--output=first.mmrun"])
    main(["analyze", "pattern", "first.mmrun", "--frequency=92GHz", "--panel=cuts", "--plot=first.png"])
    camera.save(Image.open("first.png"), "own-rig-cuts")


PARTS = {
    "window": tour,
    "first-gain": first_gain,
    "campaign": campaign,
    "own-rig": own_rig,
    "setting-up": setting_up,
    "library": library,
}


class Camera:
    """Takes pictures into a folder: those that the manual shows, or `every` one of the tour."""

    def __init__(self, target: Path, every: bool) -> None:
        self._target = target
        self._every = every

    def save(self, picture: Image.Image, name: str) -> None:
        paletted = _with_palette(picture.convert("RGB"))
        paletted.save(self._target / f"{name}.png", optimize=True)

    def whole_window(self, person, name: str, dialog=None) -> None:
        from PySide6.QtGui import QPainter

        for theme in ("Dark", "Light"):
            if not (self._every or f"{name}-{theme.lower()}" in MANUAL):
                continue
            _show_in(theme, person)
            picture = person.window.grab()
            if dialog:
                with QPainter(picture) as painter:
                    corner = dialog.geometry().topLeft() - person.window.geometry().topLeft()
                    painter.drawPixmap(corner, dialog.grab())
                    painter.setPen("gray")
                    painter.drawRect(dialog.rect().translated(corner))
            self.save(Image.fromqpixmap(picture), f"{name}-{theme.lower()}")

    def widgets(self, person, name: str, *widgets) -> None:
        """The smallest part of their window or dialog that holds these widgets."""
        from PySide6.QtCore import QMargins, QPoint, QRect

        _show_in("Light", person)
        window = widgets[0].window()
        area = QRect()
        for widget in widgets:
            area |= QRect(widget.mapTo(window, QPoint()), widget.size())
        area = area.marginsAdded(QMargins(4, 4, 4, 4)) & window.rect()
        self.save(Image.fromqpixmap(window.grab(area)), name)

    def web_page(self, page: Path, name: str, size: tuple[int, int]) -> None:
        browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chrome"))), None)
        if browser is None:
            sys.exit(f"The picture {name} needs Chromium or Chrome on the PATH.")
        picture = page.with_suffix(".screen.png")
        flags = [
            "--headless",
            "--disable-gpu",
            "--hide-scrollbars",
            f"--user-data-dir={page.parent / 'browser'}",
        ]
        flags += ["--no-first-run", "--disable-quic", "--disable-sync"]
        flags += ["--disable-background-networking", "--disable-component-update"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # root cannot start it otherwise
        flags += [f"--window-size={size[0]},{size[1]}", f"--screenshot={picture}"]
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
        self.save(Image.open(picture), name)


def _with_palette(picture: Image.Image) -> Image.Image:
    """A palette makes the file a third as large. The commonest colours stay exact, or backgrounds would be tinted."""
    exact = [colour for _, colour in sorted(picture.getcolors(2**24), reverse=True)[:32]]
    rough = picture.quantize(256 - len(exact), Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette, indices, pixels = rough.getpalette(), np.array(rough), np.asarray(picture)
    for colour in exact:
        indices[(pixels == colour).all(axis=-1)] = len(palette) // 3
        palette += colour
    paletted = Image.fromarray(indices)
    paletted.putpalette(palette)
    return paletted


def _show_in(theme: str, person) -> None:
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QLabel

    person.menu("View", "Theme", theme)
    QTest.qWait(700)
    person.wait(lambda: not person.viewer.result.is_busy)  # it is drawn anew for the theme
    QTest.qWait(200)
    for label in person.window.findChildren(QLabel):  # the scratch folder is of no interest
        label.setText(label.text().replace(str(Path.cwd()), "lab"))


def main() -> None:
    parser = argparse.ArgumentParser(description="Remake the manual's pictures.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--every", type=Path, metavar="DIR", help="draw every view in both themes, into DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    target = (arguments.every or Path(__file__).with_name("pictures")).resolve()
    target.mkdir(parents=True, exist_ok=True)
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from mmrange.app._window.launch import start_qt

    application = start_qt()
    camera = Camera(target, every=bool(arguments.every))
    for part in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory(prefix="lab-") as folder, contextlib.chdir(folder):
            os.environ["MMRANGE_STATE_DIR"] = str(Path(folder, "state"))
            PARTS[part](Path(folder), camera)
    application.quit()


if __name__ == "__main__":
    main()
