import numpy as np
import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from tests.support import foreign_files as foreign
from tests.support.closed_forms import rays
from tests.support.foreign_files import PATTERNS, error_of, written

HOLDS = {
    "a.cut": ("gain", [np.nan]),
    "a.grd": ("gain", [10e9, 12e9]),
    "a.sph": ("gain", [10e9]),
    "a.ffs": ("realized_gain", [10e9, 12e9]),
    "cst.txt": ("realized_gain", [np.nan]),
    "a.ffd": ("field", [10e9, 12e9]),
    "a.ffe": ("gain", [10e9, 12e9]),
    "horn_010000.TXT": ("field", [10e9]),
    "table.csv": ("gain", [10e9, 12e9]),
}


def read(tmp_path, name, text=None, **options):
    return read_measurement(written(tmp_path, name, text), ReadOptions(**options))


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("renamed", [False, True])
def test_each_format_gives_the_known_antenna_whatever_the_file_is_called(tmp_path, name, renamed):
    measurement = read(tmp_path, "x_010000.dat" if renamed else name, PATTERNS[name]())
    assert error_of(measurement) < 1e-6
    assert measurement.attrs["quantity"] == HOLDS[name][0]
    np.testing.assert_equal(measurement["frequency_hz"].values, HOLDS[name][1])
    assert ("gives no gain" in measurement.attrs.get("warnings", "")) == (HOLDS[name][0] == "field")


@pytest.mark.parametrize(
    ("powers", "quantity", "peak"),
    [
        ((0.4, 0.45, -1), "gain", 1.5 * 0.5 / 0.45),
        ((0.4, -1, -1), "directivity", 1.5 * 0.5 / 0.4),
        ((-1, -1, -1), "field", 1.5 * 59.958 / 2),
    ],
)
def test_a_power_that_is_unknown_is_never_assumed(tmp_path, powers, quantity, peak):
    measurement = read(tmp_path, "a.ffs", foreign.ffs(powers))
    on_axis = measurement.isel(point=(measurement["theta_deg"] == 0) & (measurement["phi_deg"] == 0))
    assert (measurement.attrs["quantity"], float((abs(on_axis["s21"][:, 0]) ** 2).sum())) == (
        quantity,
        pytest.approx(peak, rel=1e-4),
    )


def test_the_user_can_supply_the_power_and_its_meaning(tmp_path):
    measurement = read(tmp_path, "a.ffd", quantity="gain", power_w=1 / foreign.VOLTS**2)
    assert (measurement.attrs["quantity"], measurement.attrs["warnings"]) == ("gain", "")
    assert error_of(measurement) < 1e-6


def hands(components):
    def left_and_right(theta, phi):
        one, two = components(theta, phi)
        return (one - 1j * two) / np.sqrt(2), (one + 1j * two) / np.sqrt(2)

    return left_and_right


@pytest.mark.parametrize(
    "layout",
    [
        {"names": ("Horiz", "Verti"), "components": foreign.ludwig3, "total": "Dir.", "unit": "      "},
        {
            "names": ("Cross", "Copol"),
            "components": lambda *at: foreign.ludwig3(*at)[::-1],
            "total": "E   ",
            "unit": "dBV/m",
        },
        {"names": ("Left ", "Right"), "components": hands(foreign.field), "total": "V   ", "unit": "V     "},
        {"names": ("Left ", "Right"), "components": hands(foreign.ludwig3), "total": "Gain"},
    ],
)
def test_cst_ascii_in_every_basis_and_unit(tmp_path, layout):
    assert error_of(read(tmp_path, "cst.txt", foreign.cst_ascii(**layout))) < 1e-6


@pytest.mark.parametrize(
    ("igrid", "x", "y", "direction"),
    [
        (1, 0.6, 0.0, (0.6, 0, 0.8)),
        (4, 30, 60, (-0.25, 0.75**0.5, 0.1875**0.5)),
        (5, -30, 0, (0.5, 0, 0.75**0.5)),
        (6, 30, 60, (-0.5, 0.75, 0.1875**0.5)),
        (9, 30, 60, (0.25, 0.75**0.5, 0.1875**0.5)),
        (10, 30, 60, (0.5, 0.75, 0.1875**0.5)),
    ],
)
def test_each_grasp_grid_has_its_own_directions(tmp_path, igrid, x, y, direction):
    measurement = read(tmp_path, "a.grd", f"++++\n1\n1 3 2 {igrid}\n0 0\n{x} {y} {x} {y}\n1 1 0\n1 0 0 0\n")
    np.testing.assert_allclose(
        rays(measurement["theta_deg"], measurement["phi_deg"])[0], direction, atol=1e-9
    )


def test_a_ragged_grid_with_an_offset_centre(tmp_path):
    rows = "2 1\n1 0 0 0\n1 2\n2 0 0 0\n3 0 0 0\n"
    measurement = read(
        tmp_path, "a.grd", f"FREQUENCY: 82.0 GHz\n++++\n1\n1 1 2 7\n1 2\n0 0 20 5\n3 2 1\n{rows}"
    )
    assert list(zip(measurement["phi_deg"].values[:3], measurement["theta_deg"].values[:3], strict=True)) == [
        (20, 10),
        (10, 15),
        (20, 15),
    ]
    assert measurement["frequency_hz"].item() == 82e9


def test_an_ffd_may_have_no_frequency_and_commas(tmp_path):
    assert read(tmp_path, "a.ffd", "0,90,2\n0,0,1\n1,0,0,0\n0,2,0,0\n")["s21"].values.ravel().tolist() == [
        1,
        2j,
        0,
        0,
    ]


def test_one_of_fekos_requests_is_chosen_by_name(tmp_path):
    both = foreign.ffe() + foreign.ffe("Other", "Realised Gain").partition("test\n")[2]
    with pytest.raises(InputError, match=r"'FarField1', 'Other'.*`part`"):
        read(tmp_path, "a.ffe", both)
    assert read(tmp_path, "a.ffe", both, part="other").attrs["quantity"] == "realized_gain"


def test_the_option_overrides_a_frequency_taken_from_the_name(tmp_path):
    assert read(tmp_path, "horn_010000.TXT", frequencies_hz=(24e9,))["frequency_hz"].item() == 24e9


def test_an_nsi_listing_gives_the_beam_where_it_points(cli, tmp_path):
    result = cli("analyze", "pattern", written(tmp_path, "nsi.txt", foreign.nsi(0.5)), "--json").json
    width = 2 * np.degrees(np.arccos(0.5 ** (1 / 200)))
    assert (result["frequency_hz"], result["directivity_dbi"]) == (
        [50e9],
        pytest.approx([10 * np.log10(402)], abs=0.01),
    )
    assert result["hpbw_el_deg"] + result["hpbw_phi0_deg"] == pytest.approx([width, width], abs=0.02)
    assert result["peak_phi_deg"] == pytest.approx([360 - np.degrees(np.arctan2(2, 4))], abs=0.1)


def without_last_lines(text, count):
    return "".join(text.splitlines(keepends=True)[:-count])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        *(
            (name, without_last_lines(make(), 2), "cop(y|ied)|cut short")
            for name, make in foreign.FILES.items()
            if name not in ("table.csv", "a.s2p", "zva.dat")
        ),
        ("a.ffd", foreign.ffd()[:-4], "last number is cut short"),
        ("horn.txt", without_last_lines(foreign.chamber(), 63), "pol axis ends before"),
        ("a.ffd", "0 180 2000000000\n0 360 9\n1 0 0 0\n", "limit is 100,000,000"),
        ("a.ffs", foreign.ffs().replace("9 7", "90000 70000"), "limit is 100,000,000"),
        ("a.grd", foreign.grd().replace("9 7 0", "90000 70000 0"), "limit is 100,000,000"),
        ("a.ffe", foreign.ffe().replace("Samples: 7", "Samples: 7000000000"), "limit is 100,000,000"),
        ("a.sph", foreign.sph().replace("4 4 1 1", "4 4 1000000000 1"), "limit of 2000"),
        ("a.ts", foreign.touchstone2().replace("Ports] 2", "Ports] 2000000000"), "limit is 99"),
        ("a.grd", foreign.grd().replace("2 1 2 7", "2 1 2 3"), "near field"),
        ("a.grd", foreign.grd().replace("2 1 2 7", "2 7 2 7"), "ratios"),
        ("a.ffs", foreign.ffs().replace("\nFarfield", "\nMultipoles"), "export it as Farfield"),
        ("a.ffe", foreign.ffe(kind="RCS"), "radar cross-section"),
        ("a.ffe", foreign.ffe().replace("Far field", "Electric near field"), "no pattern"),
        ("cst.txt", foreign.cst_ascii().replace("Ax.Ratio[dB    ]", "Abs(Radial)[V/m]"), "near field"),
        ("cst.txt", foreign.cst_ascii().replace("Theta [deg.]", "Elev. [deg.]"), "not θ, φ"),
        (
            "nsi.txt",
            foreign.nsi(6).replace("Azimuth (deg)  Elevation (deg)", "Azimuth (deg)  Y (meters)"),
            "near field, but not on a plane",
        ),
    ],
    ids=lambda value: value[:20] if len(value) < 40 else "",
)
def test_what_is_cut_short_oversized_or_no_pattern_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)
