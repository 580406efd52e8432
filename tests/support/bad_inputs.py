"""Small files that claim or multiply to far more than any PC holds, each with its command and its refusal."""

import io
import json
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import h5netcdf
import numpy as np
import openpyxl

import mmrange
from tests.support.closed_forms import measurement

SWEEP = '[sweep]\nstart = "220 GHz"\nstop = "230 GHz"\nstep = "5 GHz"\nif_bandwidth = "1 kHz"\n'
PATTERN = f'kind = "pattern"\npolarizations = ["theta"]\n{SWEEP}'
SMALL_SCAN = f"{PATTERN}[[region]]\ntheta = [0, 10]\nphi = 0\n"
SCAN_STEP = '[[step]]\nname = "a"\ndo = "scan"\nfile = "scan.toml"\n'


class BadInput(NamedTuple):
    """`write` makes the first file that `command` names, and anything that it needs beside it."""

    command: str
    write: Callable[[Path], object]
    message: str

    def arguments(self, folder):
        arguments = self.command.split()
        self.write(folder / next(word for word in arguments if "." in word))
        return arguments


def text(content):
    return lambda path: path.write_text(content, "utf-8")


def campaign(content, scan=SMALL_SCAN):
    def write(path):
        path.with_name("scan.toml").write_text(scan, "utf-8")
        path.write_text(content, "utf-8")

    return write


def empty_netcdf(variables, points, frequencies, kind="f8"):
    """Its variables are declared and never written."""

    def write(path):
        with h5netcdf.File(path, "w") as file:
            file.dimensions = {"point": points, "frequency_hz": frequencies}
            for name in variables:
                dimensions = (name,) if name in file.dimensions else ("point", "frequency_hz")
                file.create_variable(name, dimensions, kind, chunks=True, compression="gzip")

    return write


def matlab(variables, rows, columns, array_class=6):
    """Compressed variables with a header and no values. Class 6 is double, and class 1 is cell."""

    def write(path):
        content = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
        for number in range(variables):
            body = struct.pack("<10I", 6, 8, array_class, 0, 5, 8, rows, columns, 1, 8) + b"v%07d" % number
            packed = zlib.compress(struct.pack("<II", 14, len(body)) + body)
            content += struct.pack("<II", 15, len(packed)) + packed
        path.write_bytes(content)

    return write


def workbook(sheets, rows, row):
    """Each sheet has `rows` copies of the XML in `row`."""

    def write(path):
        book, plain = openpyxl.Workbook(), io.BytesIO()
        for _ in range(sheets - 1):
            book.create_sheet()
        book.save(plain)
        with (
            zipfile.ZipFile(plain) as model,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
        ):
            for name in model.namelist():
                if "worksheets/sheet" not in name:
                    archive.writestr(name, model.read(name))
                    continue
                with archive.open(name, "w") as sheet:
                    sheet.write(
                        b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
                    )
                    sheet.write(b"<sheetData>")
                    for _ in range(rows // 1000):
                        sheet.write(row * 1000)
                    sheet.write(b"</sheetData></worksheet>")

    return write


def nested_calibration(path):
    table = {"format": "mmrange calibration"}
    for _ in range(300):
        table = {"format": "mmrange calibration", "base": table}
    path.write_text(json.dumps(table))


def nested_attribute(path):
    pattern = measurement([0, 10], [0], np.array([220e9]))
    mmrange.save(pattern.assign_attrs(shadow_json="[" * 100_000 + "]" * 100_000), path)


def repeated_row(path):
    rows = [f"{220e9 + i:.0f},0,1,0\n" for i in range(9000)]
    path.write_text("frequency_hz,theta_deg,s21_re,s21_im\n" + "".join(rows) + rows[0] * 9000)


def spherical_waves(frequencies):
    """A dipole's two lines for each frequency, which become a grid of 181 × 72 directions."""
    power = np.sum(np.square([0.5, 0, 0.5, 0])) / 2
    return text(f"waves\n4 4 1 0\n0 {power}\n0.5 0 0.5 0\n" * frequencies)


def steps(stop, step):
    return f"{{ start = 0, stop = {stop}, step = {step} }}"


def dotted(parts):
    return ".".join(["a"] * parts)


_NUMBERS_ROW = b"<row>" + b"<c><v>1</v></c>" * 15 + b"</row>"
_TOO_DEEP = "nests more than 40 levels deep"

BAD_INPUTS = {
    "netCDF of 44 variables of 100,000 × 1000": BadInput(
        "info a.nc",
        empty_netcdf([f"v{i}" for i in range(44)], 100_000, 1000),
        "its variables claim 4,400,000,000 numbers together",
    ),
    "netCDF of 4 variables that are never written": BadInput(
        "info a.nc",
        empty_netcdf(["s21_re", "s21_im", "s11_re", "s11_im"], 100_000, 1000),
        "its variables claim 3.2 GB, which a file of",
    ),
    "netCDF with an axis of 10¹¹ frequencies": BadInput(
        "info a.nc", empty_netcdf(["frequency_hz"], 1, 10**11), "it claims 100,000,000,000 samples"
    ),
    "netCDF with texts of 100 kB each": BadInput(
        "info a.nc", empty_netcdf(["notes"], 1000, 1000, "S100000"), "its variables claim 100.0 GB"
    ),
    ".mat of 44 variables of 100,000 × 1000": BadInput(
        "info a.mat", matlab(44, 100_000, 1000), "its variables claim 4,400,000,000 numbers together"
    ),
    ".mat with 50 million cells": BadInput(
        "info a.mat", matlab(1, 50_000, 1000, array_class=1), "its variables claim 400.0 MB, which a file of"
    ),
    "workbook of 15 million cells": BadInput(
        "info a.xlsx", workbook(1, 1_000_000, _NUMBERS_ROW), "more than the limit of about 10,000,000 cells"
    ),
    "workbook of 20 sheets of 750,000 cells": BadInput(
        "info a.xlsx", workbook(20, 50_000, _NUMBERS_ROW), "more than the limit of about 10,000,000 cells"
    ),
    "workbook of 100,000 rows that are empty up to column 200": BadInput(
        "info a.xlsx",
        workbook(1, 100_000, b'<row><c><v>1</v></c><c><v>1</v></c><c r="GR1"><v>1</v></c></row>'),
        "more than the limit of about 10,000,000 cells",
    ),
    "table with one row 9000 times among 9000": BadInput(
        "info a.csv", repeated_row, "one row is repeated 9,000 times"
    ),
    ".sph of 10,000 frequencies": BadInput(
        "info a.sph", spherical_waves(10_000), "it claims 130,320,000 samples"
    ),
    "netCDF with JSON 100,000 deep in an attribute": BadInput(
        "analyze pattern a.nc", nested_attribute, _TOO_DEEP
    ),
    "Touchstone that raises its count of ports": BadInput(
        "info a.ts",
        text(
            "[Version] 2.0\n# GHz S RI\n[Number of Ports] 1\n[Number of Ports] 9000\n[Network Data]\n1 0 0\n"
        ),
        "it claims 9000 ports and the limit is 99",
    ),
    ".mmcal on 300 bases": BadInput("info a.mmcal", nested_calibration, _TOO_DEEP),
    "300 regions in steps of 0.0001°": BadInput(
        "plan a.toml",
        text(PATTERN + f"[[region]]\ntheta = {steps(50, 0.0001)}\nphi = 0\n" * 300),
        "key `region[4].theta.step`: this step and those before it give more than 2,000,000 values",
    ),
    "40 thinned regions of 9 million directions": BadInput(
        "plan a.toml",
        text(
            PATTERN
            + f'[[region]]\ntheta = {steps(24.99, 0.01)}\nphi = {steps(359.9, 0.1)}\nantenna_radius = "1 um"\n'
            * 40
        ),
        "the regions have 360,000,000 directions before they are thinned",
    ),
    "offsets of 1001³ positions": BadInput(
        "plan a.toml",
        text(SMALL_SCAN + "[offsets]\n" + "".join(f"{axis} = {steps(0.1, 0.0001)}\n" for axis in "xyz")),
        "key `offsets`: the scan has 2,006,006,002 points",
    ),
    "repeats of 5000 digits": BadInput(
        "plan a.toml",
        text(f"repeats = 0x{'f' * 5000}\n{SMALL_SCAN}"),
        "line 1: this number has hundreds of digits",
    ),
    "sweep that would never end": BadInput(
        "plan a.toml",
        text(SMALL_SCAN.replace('"1 kHz"', "1e-320")),
        "key `sweep.if_bandwidth`: must be at least 0.001",
    ),
    "angle with 200,000 spaces in its unit": BadInput(
        "plan a.toml", text(SMALL_SCAN.replace("phi = 0", f'phi = "1 d{" " * 200_000}eg"')), "is not an angle"
    ),
    "scan with a key 100,000 deep": BadInput("plan a.toml", text(f"{dotted(100_000)} = 1\n"), _TOO_DEEP),
    "scan with lists 3000 deep": BadInput(
        "plan a.toml", text(f"kind = {'[' * 3000}{']' * 3000}\n"), _TOO_DEEP
    ),
    "21 MB of data named as a scan": BadInput(
        "plan a.csv", lambda path: path.write_bytes(b"1,2,3\n" * 3_500_000), "is larger than 20.0 MB"
    ),
    "key 3000 deep in a campaign's set": BadInput(
        "campaign a.toml -o out --check", campaign(f"{SCAN_STEP}set = {{ {dotted(3000)} = 1 }}\n"), _TOO_DEEP
    ),
    "the same key in quotes": BadInput(
        "campaign a.toml -o out --check",
        campaign(f'{SCAN_STEP}set = {{ "{dotted(3000)}" = 1 }}\n'),
        _TOO_DEEP,
    ),
    "campaign of 2000 scans of 900,000 points": BadInput(
        "campaign a.toml -o out --check",
        campaign(f"{SCAN_STEP}for_each = {{ n = {list(range(2000))} }}\n", f"repeats = 450000\n{SMALL_SCAN}"),
        "the campaign's scans have 2,700,000 points, and the limit is 2,000,000",
    ),
    "campaign that fills in 100 kB 10,000 times": BadInput(
        "campaign a.toml -o out --check",
        campaign(f'{SCAN_STEP}mount = "{"{n}" * 10_000}"\nfor_each = {{ n = ["{"x" * 100_000}"] }}\n'),
        "the steps would take more than 20.0 MB",
    ),
}
