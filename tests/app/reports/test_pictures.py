"""A logo or a photo reaches a report as pixels alone, or is refused."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mmrange.app._reports.pictures import read_logo, read_photo

READERS = pytest.mark.parametrize("read", [read_logo, read_photo])


def opened(picture):
    return Image.open(io.BytesIO(picture.content))


@READERS
def test_a_photo_is_turned_upright_and_scaled_and_loses_its_metadata(tmp_path, read):
    photo = Image.new("RGB", (3000, 1500), "blue")
    photo.paste("red", (0, 0, 1500, 1500))
    exif = Image.Exif()
    exif[0x0112] = 6  # its left side is the top
    exif[0x010F] = "Secret camera"
    exif[0x8825] = {1: "N", 2: (48.0, 24.0, 0.0)}
    photo.save(tmp_path / "a.jpg", exif=exif, comment="Secret remark")
    picture = read(tmp_path / "a.jpg")
    shown = opened(picture)
    assert shown.size == (500, 1000)
    assert shown.getpixel((250, 100))[:3] == pytest.approx((255, 0, 0), abs=5)
    assert b"Secret" not in picture.content and not shown.getexif()


@READERS
@pytest.mark.parametrize(
    ("name", "image", "colour"),
    [
        ("cmyk.jpg", Image.new("CMYK", (8, 8), (255, 0, 0, 0)), (0, 255, 255)),
        ("16-bit.png", Image.fromarray(np.full((8, 8), 0x8000, np.uint16)), (128, 128, 128)),
        ("palette.gif", Image.new("RGB", (8, 8), "lime").convert("P"), (0, 255, 0)),
        ("one-bit.bmp", Image.new("1", (8, 8), 1), (255, 255, 255)),
    ],
)
def test_every_kind_of_pixel_keeps_its_colour(tmp_path, read, name, image, colour):
    image.save(tmp_path / name)
    assert opened(read(tmp_path / name)).getpixel((4, 4))[:3] == pytest.approx(colour, abs=4)


def test_what_is_transparent_shows_the_paper_and_an_animation_its_first_frame(tmp_path):
    Image.new("RGBA", (8, 8), (0, 0, 0, 0)).save(tmp_path / "a.png")
    assert opened(read_logo(tmp_path / "a.png")).getpixel((4, 4))[3] == 0
    assert opened(read_photo(tmp_path / "a.png")).getpixel((4, 4)) == (255, 255, 255)
    first, second = (Image.new("RGB", (8, 8), colour) for colour in ("red", "blue"))
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second])
    assert opened(read_logo(tmp_path / "a.gif")).getpixel((4, 4)) == (255, 0, 0, 255)


def png(side=None):
    """Noise, perhaps with a header that claims so many pixels on each side."""
    file = io.BytesIO()
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8)).save(file, "PNG")
    content = file.getvalue()
    if side is None:
        return content
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    return content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (png(10_000), "million pixels"),
        (png(100_000), "million pixels"),
        (png()[:2000], "cut short"),
        (b"", "not a picture"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "not a picture"),
        (b'<svg xmlns="http://www.w3.org/2000/svg"><script>x()</script></svg>', "export it as PNG"),
    ],
    ids=["large", "bomb", "truncated", "empty", "postscript", "svg"],
)
def test_a_bad_picture_is_refused_before_the_measurement_is_read(cli, content, words):
    Path("a.png").write_bytes(content)
    said = cli("report", "missing.mmrun", "--photo", "a.png", "-o", "a.pdf", status=2)
    assert "--photo" in said.err and words in said.err


def test_a_picture_is_never_replaced(cli):
    Path("a.s1p").write_text("# GHz S RI R 50\n220 0.1 0\n230 0.1 0\n")
    for name, output in (
        ("a.pdf", ["-o", "a.pdf"]),
        ("matching-s11.png", ["--figures", ".", "-o", "b.html"]),
    ):
        Path(name).write_bytes(png())
        assert "also an input" in cli("report", "a.s1p", "--logo", name, *output, "--overwrite", status=2).err
        assert Path(name).read_bytes() == png()
    assert not Path("b.html").exists()
