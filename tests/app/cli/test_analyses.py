"""The analyses as a user meets them, on runs from a deliberately bad range."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mmrange import InputError, analysis, load
from mmrange.app._figures import style
from mmrange.data._formats.netcdf import write_netcdf
from tests.support import bad_range
from tests.support.closed_forms import C, measurement, true_gain_dbi, waveguide
from tests.support.lab import a_scan, write_range, write_scan

REGIONS = [
    {"theta": {"start": 0, "stop": 50, "step": 10}, "phi": {"start": 0, "stop": 337.5, "step": 22.5}},
    {"hook_offset": 35, "theta": {"start": 35, "stop": 85, "step": 15}, "phi": [225, 270, 315, 360]},
]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    bad_range.measure(folder, a_scan(sweep={"step": "5 GHz"}, region=REGIONS))
    return folder


@pytest.fixture
def to_gain(runs):
    names = {
        "--reference": "horn.mmrun",
        "--reference-gain": "horn.csv",
        "--feed": "waveguide.s2p",
        "--reference-feed": "horn.s2p",
    }
    return [part for option, name in names.items() for part in (option, runs / name)]


def test_the_preparation_meets_every_target_that_the_raw_data_misses(runs):
    prepared, raw = bad_range.errors(runs), bad_range.errors(runs, drift=False, stitch=False, balance=False)
    for name, target in bad_range.TARGETS.items():
        assert prepared[name] < target < raw[name], name


def test_the_options_turn_the_steps_off_for_the_reference_too(cli, runs, to_gain):
    def error_db(*options):
        result = cli("analyze", "gain", runs / "waveguide.mmrun", *to_gain, *options, "--json").json
        return np.abs(result["realized_gain_dbi"] - true_gain_dbi(tuple(result["frequency_hz"]))).max()

    raw = bad_range.errors(runs, drift=False, stitch=False, balance=False)
    assert error_db() < 0.1
    assert error_db("--no-drift", "--no-stitch", "--no-balance") == pytest.approx(raw["gain_db"])


def test_an_export_keeps_the_raw_data_and_what_the_preparation_needs(cli, runs):
    cli("convert", runs / "circular.mmrun", "a.nc")
    np.testing.assert_array_equal(load("a.nc")["s21"], load(runs / "circular.mmrun")["s21"])
    from_run, from_export = (
        cli("analyze", "prepare", path, "--json").json for path in (runs / "circular.mmrun", "a.nc")
    )
    assert from_export == from_run
    assert from_run["balance_deg"] == pytest.approx([-20] * 23, abs=1)


@pytest.mark.parametrize("name", ["a.nc", "a.mat", "a.csv"])
def test_a_saved_pattern_keeps_its_gain_and_its_phase_reference(cli, runs, to_gain, name):
    gain = cli(
        "analyze", "gain", runs / "waveguide.mmrun", *to_gain, "--save-pattern", f"gain-{name}", "--json"
    ).json
    cli("analyze", "phase-center", f"gain-{name}", "--save-pattern", name)
    again = cli("analyze", "gain", name, "--json").json
    assert again["realized_gain_dbi"] == pytest.approx(gain["realized_gain_dbi"], abs=1e-3)
    assert again["mismatch_loss_db"] == pytest.approx([-10 * np.log10(1 - 0.25**2)] * 23, abs=2e-3)
    center = cli("analyze", "phase-center", name, "--json").json
    assert np.abs([center[f"{axis}_m"] for axis in "xyz"]).max() < 1e-7


@pytest.mark.parametrize(
    "known", ["20 dBi", "20", "Width=4.75 mm, height=3.627mm,length=10.3mm,waveguide=wr-3.4"]
)
def test_the_reference_gain_may_be_a_constant_or_a_horn(cli, runs, known):
    horn = runs / "horn.mmrun"
    result = cli(
        "analyze",
        "gain",
        horn,
        "--reference",
        horn,
        "--reference-gain",
        known,
        "--frequency",
        "235 GHz",
        "--json",
    )
    assert result.json["realized_gain_dbi"] == pytest.approx(
        [20], abs=0.15
    )  # the simulated horn's table has 19.9


@pytest.mark.parametrize(
    ("name", "options", "tables"),
    [
        ("prepare", [], ["figures"]),
        ("group-delay", ["--component", "RHCP", "--gate", "100 ps"], ["figures", "directions", "impulse"]),
        ("matching", ["--return-loss", "20 dB"], ["figures"]),
        ("uncertainty", ["--term", "noise=0.1", "--term", "drift=0.1dB,strays=0.2"], ["figures"]),
    ],
)
def test_each_result_is_printed_saved_and_drawn(cli, runs, name, options, tables):
    command = "analyze", name, runs / "waveguide.mmrun", *options
    assert "Stitching" in cli(*command, "-o", "a.nc", "--plot", "a.pdf").out or name == "matching"
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    with xr.open_dataset("a.nc") as saved:
        assert (saved.attrs["analysis"], saved.sizes["frequency_hz"]) == (name, 23)
    for table in tables:
        cli(*command, "-o", f"{table}.csv", "--table", table)
        assert len(Path(f"{table}.csv").read_text("utf-8").splitlines()) > 23


@pytest.fixture
def drawn(cli, monkeypatch):
    """The figure of an analysis of the closed-form waveguide, 3 mm up, whose match is best at 220 GHz."""
    figures, frequency_hz = [], np.array([220e9, 225e9, 230e9])
    monkeypatch.setattr(style, "save_figure", lambda figure, *_: figures.append(figure))
    data = measurement(range(0, 61, 10), range(0, 360, 15), frequency_hz, center_m=(0, 0, 3e-3))
    write_netcdf(data.assign(s11=0 * data["s21"] + [0.1, 0.2, 0.3]), Path("a.nc"))

    def draw(name, *options):
        cli("analyze", name, "a.nc", "--plot", "a.png", "--plot-frequency", "230 GHz", *options)
        return figures[-1]

    return draw


@pytest.mark.parametrize("kind", ["total", "co", "cross"])
def test_one_level_at_one_frequency_is_drawn_against_the_peak(drawn, kind):
    (axes,) = drawn("pattern", "--phi", "45", "--panel", "cuts", "--plot-component", kind).axes
    (line,) = axes.lines
    theta_deg, level_db = (values[line.get_xdata() > 0] for values in line.get_data())
    e_theta, e_phi = (each[:, 0] for each in waveguide(theta_deg, 0 * theta_deg + 45, [230e9]))
    power = {"co": (e_theta - e_phi) ** 2 / 2, "cross": (e_theta + e_phi) ** 2 / 2}
    np.testing.assert_allclose(level_db, 10 * np.log10(power.get(kind, sum(power.values()))), atol=1e-4)
    assert axes.get_ylabel().startswith({"total": "Level", "co": "Ludwig-3 x", "cross": "Ludwig-3 y"}[kind])


def test_a_cross_polar_figure_shows_weak_cuts_and_no_other_component(drawn):
    assert "RHCP" not in [axes.get_title() for axes in drawn("pattern", "--plot-component", "cross").axes]
    Path("a.nc").unlink()
    data = measurement(range(0, 61, 10), range(0, 360, 45), [230e9])
    write_netcdf(data.assign(s21=data["s21"] + 1e-4), Path("a.nc"))
    axes = drawn("pattern", "--plot-component", "cross", "--panel", "cuts").axes[0]
    assert axes.get_ylim()[0] < -80 < axes.get_ylim()[1]


def test_the_3d_panel_stands_in_the_middle_with_the_patterns_levels(drawn):
    figure = drawn("pattern", "--panel", "3d")
    figure.draw_without_rendering()
    surface, bar = figure.axes
    assert (surface.name, surface.get_title(), len(surface.collections)) == ("3d", "230 GHz", 1)
    assert bar.get_ylim() == pytest.approx((-20, 0), abs=1e-4)
    assert np.mean(surface.get_position().intervalx) == pytest.approx(0.5, abs=0.1)


def test_the_delay_at_one_frequency_is_drawn_over_angle(drawn):
    theta_deg, delay_ps = drawn("group-delay", "--panel", "cuts").axes[0].lines[0].get_data()
    assert theta_deg.size == 13
    np.testing.assert_allclose(delay_ps, -3e9 / C * np.cos(np.radians(theta_deg)), atol=1e-3)


def test_a_frequency_that_is_drawn_alone_is_not_called_the_best_match(drawn):
    assert drawn("matching").axes[1].get_legend_handles_labels()[1] == ["230 GHz"]


def test_the_error_at_one_frequency_is_a_bar(cli, runs, to_gain, monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save_figure", lambda figure, *_: figures.append(figure))
    options = "--frequency", "250 GHz", "--term", "reference=10", "--plot", "a.png", "--panel", "gain"
    cli("analyze", "uncertainty", runs / "waveguide.mmrun", *to_gain, *options)
    (bar,) = figures[0].axes[0].collections[-1].get_segments()
    assert np.ptp(bar[:, 1]) == pytest.approx(2 * 1.96 * 10, rel=0.01)


def test_a_cable_of_unknown_delay_is_removed_by_the_reference(cli, tmp_path):
    scene = {"cable_delay": "3.21 ns", "phase_center": [0, 0, "-3 mm"], "scatterer": []}
    sweep, region = {"step": "0.5 GHz", "if_bandwidth": "100 Hz"}, [{"theta": [0, 45], "phi": 0}]
    for name, center in (("a", scene["phase_center"]), ("b", [0, 0, 0])):
        range_path = write_range(tmp_path, simulation=scene | {"phase_center": center})
        cli(
            "run",
            write_scan(tmp_path, sweep=sweep, region=region),
            "--range",
            range_path,
            "-o",
            f"{name}.mmrun",
        )
    assert cli("analyze", "group-delay", "a.mmrun", "--json").json["relative"] is True
    result = cli(
        "analyze", "group-delay", "a.mmrun", "--reference", "b.mmrun", "--gate", "288 ps", "--json"
    ).json
    assert (result["relative"], result["theta_deg"], result["band_edge"][13:15]) == (
        False,
        [0, 45],
        [True, False],
    )
    path_m = np.sqrt(0.18**2 + 2 * 0.18 * 3e-3 * np.cos(np.radians([[0], [45]])) + 3e-3**2) - 0.18
    np.testing.assert_allclose(
        np.array(result["group_delay_s"])[:, 14:-14], np.tile(path_m / C, 193), atol=0.1e-12
    )


def test_seventy_cuts_give_the_radial_error(cli, tmp_path):
    scan = write_scan(
        tmp_path, polarizations=["theta"], repeats=70, region=[{"theta": [0, 25, 50], "phi": 0}]
    )
    cli("run", scan, "--range", write_range(tmp_path, simulation={"radial_error": "12 um"}), "-o", "a.mmrun")
    result = cli("analyze", "repeatability", "a.mmrun", "--plot", "a.svg", "--json").json
    assert result["radial_error_m"] == pytest.approx([12e-6] * 3, rel=0.15)
    assert result["phase_std_deg"] == pytest.approx(
        360 * 12e-6 * np.array([220e9, 275e9, 330e9]) / C, rel=0.15
    )
    assert (np.shape(result["direction_phase_std_deg"]), result["repeats"]) == ((3, 3), 70)


def test_the_report_has_every_section_after_its_data_sheet_and_saves_its_figures(cli, runs, to_gain):
    options = (
        "--shadow",
        "phi=160:200,theta=30:90",
        "--compare",
        runs / "circular.mmrun",
        "--figures",
        "figures",
    )
    result = cli(
        "report",
        runs / "waveguide.mmrun",
        *to_gain,
        *options,
        "--figure-format",
        "svg",
        "-o",
        "a.html",
        "--json",
    )
    page = Path("a.html").read_text("utf-8")
    sections = [
        "key-figures",
        "pattern",
        "gain",
        "phase-center",
        "group-delay",
        "matching",
        "uncertainty",
    ]
    assert re.findall(r'<h2 id="(.*?)"', page) == [*sections, "compare", "prepare", "findings", "settings"]
    assert page.index("± ?") < page.index("Contents")
    for text in (
        "horn.mmrun",
        "waveguide.s2p",
        "phi=160:200,theta=30:90",
        "Written by mmrange",
        "no point twice",
    ):
        assert text in page
    assert str(runs) not in page
    drawn = {Path(name).stem for name in result.json["files"]}
    assert {"prepare-stitched-cuts", "pattern-symmetry", "phase-center-phase-after", "compare-3d"} < drawn
    assert "<pattern" in Path("figures/pattern-cuts.svg").read_text("utf-8")  # the hatching


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["pattern", "--shadow", "150:210"], "phi=150:210"),
        (["pattern", "--shadow", "theta=50:30"], "no sector"),
        (["pattern", "--plot", "a.png", "--panel", "smith"], "polar-cuts"),
        (["pattern", "--plot-frequency", "250 GHz"], "give --plot too"),
        (["pattern", "--plot", "a.png", "--plot-frequency", "251 GHz"], "250 GHz is the nearest"),
        (["pattern", "--plot", "a.png", "--plot-component", "rhcp"], "total, co, cross"),
        (["matching", "--plot", "a.png", "--plot-component", "co"], "needs `analyze pattern`"),
        (["pattern", "--time-gate", "100 ps", "--frequency", "250 GHz"], "use --plot-frequency"),
        (["prepare", "--move-to", "1,2,3"], "outside the sphere"),
        (["gain"], "--reference and --reference-gain"),
        (["gain", "--reference-gain", "width=4mm,height=3mm"], "lacks its length and waveguide"),
        (["group-delay", "--gate", "288"], "with the unit"),
        (["uncertainty", "--term", "luck=1"], "repeatability"),
        (["prepare", "-o", "a.nc", "--save-pattern", "a.nc"], "file of its own"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(cli, runs, options, message):
    assert message in cli("analyze", *options, runs / "waveguide.mmrun", status=2).err


@pytest.mark.parametrize("options", [[], ["--frequency", "275 GHz"]])
def test_a_first_pass_of_noise_is_not_taken_for_drift(cli, runs, tmp_path, options):
    cli("run", write_scan(tmp_path, region=[{"theta": [0, 10, 20], "phi": 90}]), "-o", "a.mmrun")
    known = (
        "--reference",
        runs / "horn.mmrun",
        "--reference-gain",
        runs / "horn.csv",
        "--reference-feed",
        runs / "horn.s2p",
    )
    result = cli("analyze", "gain", "a.mmrun", *known, *options, "--json").json
    assert result["realized_gain_dbi"] == pytest.approx(true_gain_dbi(tuple(result["frequency_hz"])), abs=0.1)


def test_the_columns_of_an_exported_table_stay_in_their_places(cli, runs):
    cli("convert", runs / "horn.mmrun", "a.csv")
    assert (
        Path("a.csv")
        .read_text("utf-8")
        .startswith(
            "frequency_hz,theta_deg,phi_deg,polarization,hook_deg,repeat,time_s,theta_readback_deg,phi_readback_deg,"
            "x_m,y_m,z_m,s21_re,s21_im,s11_re,s11_im,point,quantity,radius_m,simulated"
        )
    )


def test_a_script_gets_a_copy_and_our_own_errors(runs):
    run = load(runs / "horn.mmrun", frequency_hz="250 GHz")
    assert not np.shares_memory(analysis.prepare(run)["s11"].values, run["s11"].values)
    for call, remedy in (
        (lambda: analysis.pattern("horn.mmrun"), "mmrange.load"),
        (lambda: analysis.pattern(analysis.pattern(run)), "mmrange.load"),
        (lambda: analysis.pattern(run.isel(frequency_hz=0)), "with a list"),
        (lambda: analysis.gain(run, reference=run, reference_gain="horn.csv"), "load_gain_table"),
        (lambda: analysis.matching(run, feed=run), "load_feed"),
        (lambda: analysis.at_phase_center(run, (0, 0, 0)), "result of phase_center"),
    ):
        with pytest.raises(InputError, match=remedy):
            call()
