"""A logo or a photo, decoded and encoded anew, so that nothing but its pixels reaches a report."""

import contextlib
import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

_FORMATS = ("PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP")
"""Pillow knows more, but hands some of them to other programs."""
_MOST_PIXELS = 80_000_000
_LONGEST_SIDE = 1000  # 400 dpi at the 60 mm that either picture has on paper
_SAVE_ANEW = "save the picture as PNG or JPEG"


class Picture(NamedTuple):
    content: bytes
    format: Literal["png", "jpeg"]


def read_logo(path: Path) -> Picture:
    """It keeps its transparency and its sharp edges."""
    encoded = io.BytesIO()
    _pixels_of(path).save(encoded, "PNG")
    return Picture(encoded.getvalue(), "png")


def read_photo(path: Path) -> Picture:
    from PIL import Image

    pixels = _pixels_of(path)
    on_white = Image.new("RGB", pixels.size, "white")
    on_white.paste(pixels, mask=pixels)
    encoded = io.BytesIO()
    on_white.save(encoded, "JPEG", quality=88)
    return Picture(encoded.getvalue(), "jpeg")


def _pixels_of(path: Path) -> "Image":
    """The first frame in RGBA: upright, no larger than print needs, and without metadata."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    head = read_bytes(path, 1024)
    too_large = InputError(
        f"{path} has more than {_MOST_PIXELS // 10**6} million pixels",
        remedy=f"scale it down; {_LONGEST_SIDE} pixels across are enough",
    )
    try:
        # Pillow warns of a large picture, which is refused here, and of damaged metadata, which is dropped.
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as opened:
            if opened.width * opened.height > _MOST_PIXELS:
                raise too_large
            opened.draft(None, (_LONGEST_SIDE, _LONGEST_SIDE))
            ImageOps.exif_transpose(opened, in_place=True)
            pixels = _in_rgba(opened)
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        if b"<svg" in head or path.suffix.lower() in (".svg", ".pdf", ".eps"):
            problem = f"{path} is a drawing, which may hold scripts and links to other files"
            raise InputError(problem, remedy=f"export it as PNG, about {_LONGEST_SIDE} pixels wide") from None
        problem = f"{path} is not a picture in one of the formats {', '.join(_FORMATS)}"
        raise InputError(problem, remedy=_SAVE_ANEW) from None
    except InputError:
        raise
    except Exception:  # each of Pillow's decoders has its own errors
        raise InputError(
            f"{path} is damaged or cut short", remedy=f"copy it again, or {_SAVE_ANEW}"
        ) from None
    pixels.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE), Image.Resampling.LANCZOS)
    return Image.frombytes("RGBA", pixels.size, pixels.tobytes())


def _in_rgba(image: "Image") -> "Image":
    from PIL import Image

    if image.mode.startswith(("I", "F")):  # grey with more than 8 bits, which Pillow would clip to white
        levels = np.nan_to_num(np.asarray(image, np.float32), posinf=0).clip(0)
        has_16_bits = image.mode.startswith("I;16") or image.format == "PNG"
        white = 65535 if has_16_bits else float(levels.max()) or 1
        image = Image.fromarray((levels * (255 / white)).round().astype(np.uint8))
    elif image.mode in ("RGB", "CMYK") and (profile := image.info.get("icc_profile")):
        with contextlib.suppress(Exception):  # with a damaged profile, the colours are taken as they stand
            from PIL import ImageCms

            srgb = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB") or image
    return image.convert("RGBA")
