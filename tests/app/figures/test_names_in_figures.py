"""Any name can be drawn and stored, and no library's warning reaches the user."""

import base64
import os
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import mmrange
from mmrange import analysis
from mmrange.app._figures import lettering
from tests.support.closed_forms import measurement

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LATIN_1_NAME = b"m\xe4\xdfig.nc"


def pattern(**attributes):
    return measurement(range(0, 61, 20), range(0, 360, 90), np.array([220e9])).assign_attrs(**attributes)


@pytest.fixture
def installed_fonts(monkeypatch):
    """The paths of a PC's fonts beside matplotlib's own: at first, none."""
    paths = []
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    lettering._add_new_fonts.cache_clear()
    yield paths
    lettering._add_new_fonts.cache_clear()


def write_font(path, characters):
    """Each character is a triangle. Like many Chinese fonts, it has no face of normal weight."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((450, 800))
    pen.lineTo((900, 0))
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder([".notdef", "triangle"])
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "triangle": (1000, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Medium", "psName": "Triangles-Medium"})
    font.setupOS2(usWeightClass=500)
    font.setupPost()
    font.save(path)
    return str(path)


def test_an_installed_font_that_has_the_characters_is_used(cli, tmp_path, installed_fonts, caplog):
    installed_fonts.append(write_font(tmp_path / "triangles.ttf", "喇叭"))
    mmrange.save(pattern(antenna="喇叭 7"), tmp_path / "a.nc")
    said = cli("analyze", "pattern", "a.nc", "--plot", "a.svg", "--panel", "cuts").err
    assert "font" not in said + caplog.text
    assert 'href="#Triangles-Medium' in (tmp_path / "a.svg").read_text("utf-8")


def test_characters_that_no_font_has_give_one_warning_of_ours(cli, tmp_path, installed_fonts):
    mmrange.save(pattern(antenna="喇叭天线 7"), tmp_path / "a.nc")
    result = cli("analyze", "pattern", "a.nc", "--plot", "a.pdf", "--panel", "cuts", "--json")
    assert result.err.count("No installed font has the characters '喇叭天线'") == 1
    assert any("No installed font" in warning for warning in result.json["warnings"])


def test_a_script_hears_of_them_once(tmp_path, installed_fonts):
    with pytest.warns(UserWarning, match="No installed font has the characters '喇叭'") as heard:
        mmrange.plot(analysis.pattern(pattern(antenna="喇叭")), tmp_path / "a.png", panels=["cuts"])
    assert len(heard) == 1


@pytest.mark.parametrize(
    "name", ["horn\n" * 3000, "a\0b\x1bc\td", "\ud83d horn"], ids=["long", "control", "half"]
)
def test_any_antenna_name_gives_a_sound_figure(tmp_path, name):
    mmrange.plot(analysis.pattern(pattern(antenna=name)), tmp_path / "a.svg", panels=["cuts"])
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every file's name is Unicode")
def test_a_latin_1_file_name_is_drawn_and_stored_as_it_was_meant(cli, tmp_path):
    name = os.fsdecode(LATIN_1_NAME)
    mmrange.save(pattern(), tmp_path / name)
    cli("compare", name, name, "--plot", "a.svg", "--panel", "cuts", "-o", "result.nc")
    assert "A: mäßig.nc" in (tmp_path / "a.svg").read_text("utf-8")
    assert xr.load_dataset(tmp_path / "result.nc").attrs["a"] == "mäßig.nc"

    cli("report", name, "--compare", name, "-o", "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "mäßig.nc" in page
    images = [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]*)"', page)]
    assert any("B: mäßig.nc" in image for image in images)
