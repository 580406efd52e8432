import math

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import InputError, analysis
from mmrange.analysis._limits.judging import Meaning, Trace, judge
from mmrange.data._findings import warning
from mmrange.data._history import add_findings
from mmrange.data._mask import mask_text
from tests.support.tapered import FREQUENCY_HZ, envelope, least_gain, level_db, mask, saved, tapered

ANGLES = np.arange(-90.0, 91, 5)
S11 = "# GHz S DB R 50\n240 -12 0\n250 -20 0\n260 -11 0\n"
CUT = Meaning(frequency_hz=250e9, quantity="gain", peak_db=10.0)


def judged(limit, x=ANGLES, y=None, meaning=CUT, **keys):
    """By default the level falls from 10 dBi by 0.4 dB for each degree."""
    return judge(mask(limit).limit[0], Trace(meaning, x, 10 - 0.4 * np.abs(x) if y is None else y, **keys))


def written(folder, *limits):
    path = folder / "mask.toml"
    path.write_text(mask_text(mask(*limits)), "utf-8")
    return path


@pytest.mark.parametrize(
    ("limit", "outcome", "margin", "angle"),
    [
        (envelope([[30, -10], [90, -30]]), "pass", 2, 30),
        (envelope([[30, -10], [90, -39]]), "fail", -3, 90),
        (
            envelope([[30, -10], [50, -10], [50, -21], [90, -21]]),
            "fail",
            -1,
            50,
        ),  # the stricter side of a step
        (envelope([[30, -12]]), "pass", 0, 30),
        (envelope([[30, -1], [90, -1]], level="gain"), "pass", 1, 30),
        (envelope([], lower=[[0, -1], [10, -3]]), "fail", -1, 10),
    ],
)
def test_the_margin_and_its_place(limit, outcome, margin, angle):
    judgement = judged(limit)
    assert (judgement.outcome, abs(judgement.x)) == (outcome, angle)
    assert judgement.margin == pytest.approx(margin, abs=1e-9)


def test_a_limit_holds_on_both_sides_unless_it_names_a_negative_angle():
    lobe = np.where(ANGLES == -60, 5.0, -30.0)
    assert judged(envelope([[30, -10], [90, -10]]), y=lobe)[:3] == ("fail", -5, -60)
    assert judged(envelope([[30, -10], [90, -10]], both_sides=False), y=lobe).outcome == "pass"
    assert judged(envelope([[-50, -10], [90, -10]]), y=lobe).outcome == "pass"


@pytest.mark.parametrize(
    "angles",
    [
        ANGLES[np.abs(ANGLES) <= 60],
        ANGLES[ANGLES >= 0],
        ANGLES[ANGLES != -55],
        np.array([-90.0, 0, 90]),
        ANGLES[18:19],
    ],
    ids=["short", "one side", "a hole", "sparse", "the axis"],
)
def test_what_the_data_does_not_cover_is_not_judged(angles):
    assert judged(envelope([[30, -10], [90, -10]]), x=angles).outcome == "not judged"


def test_a_failure_counts_even_if_the_rest_is_not_covered():
    assert judged(envelope([[30, -20], [120, -20]])).outcome == "fail"


def test_a_whole_circle_and_steps_that_widen_have_no_gap():
    limit = envelope([[30, -10], [180, -10]])
    assert judged(limit, x=np.arange(0.0, 360, 5), y=np.full(72, -5.0)).outcome == "pass"
    assert judged(limit, x=np.r_[-180:-30:10, -30:30, 30:180:10].astype(float)).outcome == "pass"


@pytest.mark.parametrize("quantity", ["", "transmission", "directivity", "realized_gain", "eirp"])
def test_a_level_on_another_scale_is_not_judged(quantity):
    limit = envelope([[30, 50], [90, 50]], level="gain")
    assert judged(limit, meaning=CUT._replace(quantity=quantity)).outcome == "not judged"


def test_a_margin_that_errors_may_hide_is_in_doubt():
    limit = envelope([[30, -11.9], [90, -11.9]])
    # Twice a noise of -40 dB lifts -12 dB by 0.67 dB, and twice one of -60 dB by 0.07 dB.
    assert judged(limit, meaning=CUT._replace(noise_db=-40)).outcome == "in doubt"
    assert judged(limit, meaning=CUT._replace(noise_db=-60)).outcome == "pass"
    assert judged(limit, doubts="near field").outcome == "in doubt"
    assert (
        judged(envelope([[26, -11], [90, -11]])).outcome == "in doubt"
    )  # between the samples at 25° and 30°


def test_a_figure_that_is_missing_or_only_a_bound_never_passes():
    limit = {"figure": "xpd_db", "lower": [["240 GHz", 45], ["260 GHz", 45]]}
    x, meaning = np.array(FREQUENCY_HZ), Meaning("xpd_db")
    assert judged(limit, x, np.full(3, 50.0), meaning).outcome == "pass"
    assert judged(limit, x, np.array([50, np.nan, 50]), meaning).outcome == "not judged"
    assert judged(limit, x, np.full(3, 50.0), meaning, bounds=(-math.inf, 40)).outcome == "in doubt"


def test_an_antenna_against_limits_of_every_kind():
    width_deg = 2 * math.degrees(math.acos(0.5 ** (1 / 8)))
    limits = mask(
        envelope([[40, -8], [80, -8]], phi=[30]),
        least_gain(11),
        {"figure": "hpbw_phi0_deg", "upper": [["240 GHz", 50], ["260 GHz", 50]]},
        envelope([[0, -30], [60, -30]], component="cross"),
    )
    result = analysis.limits(tapered(4, 12), mask=limits)
    assert (result.attrs["verdict"], result.attrs["passed"]) == ("pass", 1)
    assert result["margin"].values[:2] == pytest.approx([-8 - level_db(4, 40), 0.5], abs=0.01)
    assert result["margin"].values[2] == pytest.approx(50 - width_deg, abs=0.3)
    assert (abs(result["limit_angle_deg"][0]), result["limit_phi_deg"][0]) == (40, 30)
    assert result["limit_frequency_hz"][1] == 240e9


@pytest.mark.parametrize(
    "limit",
    [
        envelope([[40, -8], [80, -8]], phi=[0, 45]),
        envelope([[40, -8], [80, -8]], band=["240 GHz", "300 GHz"]),
        envelope([[40, -8], [80, -8]], band=["100 GHz", "110 GHz"]),
        envelope([[40, 20], [80, 20]], level="realized_gain"),
        least_gain(-100),
        {"figure": "s11_db", "upper": [["250 GHz", -10]]},
        {"figure": "peak_eirp_dbm", "lower": [["250 GHz", -100]]},
    ],
)
def test_what_an_antenna_does_not_give_is_not_judged_and_warned_of(limit):
    result = analysis.limits(tapered(4), mask=mask(limit))
    assert (result.attrs["verdict"], result.attrs["passed"]) == ("not judged", 0)
    assert [each.code for each in analysis.findings(result) if each.severity == "warning"] == [
        "limit-not-judged"
    ]


def test_a_warning_about_the_whole_level_leaves_a_limit_against_the_peak_alone():
    antenna = add_findings(
        tapered(4, 12), [warning("stale", "The reference is old.", ["peak_db", "*gain_dbi"])]
    )
    result = analysis.limits(antenna, mask=mask(envelope([[40, -8], [80, -8]]), least_gain(5)))
    assert result["limit_verdict"].values.tolist() == ["pass", "in doubt"]


def test_a_gain_above_the_directivity_does_not_pass():
    # The directivity of cos⁴θ is 18, or 12.6 dBi.
    assert analysis.limits(tapered(4, 15), mask=mask(least_gain(14))).attrs["verdict"] == "in doubt"


def test_one_polarisation_passes_only_as_the_co_polar_one_where_it_shows_the_beam():
    antenna = tapered(4)
    along_theta = antenna.isel(point=antenna["polarization"].values == "theta")
    upper = [[40, -8], [80, -8]]
    limits = (
        envelope(upper, phi=0),
        envelope(upper, phi=0, component="co"),
        envelope(upper, phi=90, component="co"),
    )
    result = analysis.limits(along_theta, mask=mask(*limits))
    assert result["limit_verdict"].values.tolist() == ["in doubt", "pass", "in doubt"]
    assert "taken-as-co-polar" in {finding.code for finding in analysis.findings(result)}


def test_a_file_of_s11_alone(cli, tmp_path):
    (tmp_path / "a.s1p").write_text(S11)
    path = written(tmp_path, {"figure": "s11_db", "upper": [["240 GHz", -10], ["260 GHz", -10]]})
    (limit,) = cli("analyze", "limits", "a.s1p", "--mask", path, "--json", "--plot", "a.svg").json["limits"]
    assert (limit["verdict"], limit["margin"], limit["frequency_hz"]) == ("pass", pytest.approx(1), 260e9)


@pytest.mark.parametrize(
    ("limit", "status", "verdict"),
    [
        (least_gain(11), 0, "pass"),
        (least_gain(12), 5, "fail"),
        (least_gain(11, end="300 GHz"), 6, "not judged"),
    ],
)
def test_the_exit_status(cli, tmp_path, limit, status, verdict):
    path = saved(tapered(4, 12), tmp_path)
    answer = cli("analyze", "limits", path, "--mask", written(tmp_path, limit), "--json", status=status).json
    assert (answer["verdict"], answer["passed"], answer["mask"]) == (verdict, not status, "Sheet")


def test_a_campaign_fails_a_step_that_misses_its_mask(tmp_path):
    (tmp_path / "a.s1p").write_text(S11)
    written(tmp_path, {"figure": "s11_db", "upper": [["240 GHz", -11.5], ["260 GHz", -11.5]]})
    steps = [
        f'[[step]]\nname = "{name}"\ndo = "{do}"\nfile = "a.s1p"\noptions.mask = "mask.toml"\n'
        for name, do in (("a", "analyze limits"), ("b", "report"))
    ]
    (tmp_path / "night.toml").write_text("".join(steps))
    done = mmrange.run_campaign(tmp_path / "night.toml", tmp_path / "out")
    assert not done.passed
    for step in done.steps:
        assert (step.checks[0]["passed"], step.checks[0]["lowest"]) == (False, pytest.approx(-0.5, abs=0.01))
    assert "Against the mask “Sheet”: fail" in (tmp_path / "out" / "b.html").read_text("utf-8")


def test_a_campaign_refuses_a_bad_mask_before_its_first_step(tmp_path):
    (tmp_path / "a.s1p").write_text(S11)
    (tmp_path / "mask.toml").write_text('[[limit]]\nfigure = "s11_db"')
    (tmp_path / "night.toml").write_text(
        '[[step]]\nname = "a"\ndo = "report"\nfile = "a.s1p"\noptions.mask = "mask.toml"'
    )
    with pytest.raises(InputError, match="there is no limit"):
        mmrange.run_campaign(tmp_path / "night.toml", tmp_path / "out")


def test_several_files_share_one_reference_and_one_mask(cli, tmp_path):
    (tmp_path / "horn.csv").write_text("Frequency (GHz),Gain (dBi)\n240,18\n260,18\n")
    horn = saved(tapered(10, name="horn"), tmp_path)
    runs = [saved(tapered(power, level=level), tmp_path) for power, level in ((4, 0.25), (6, 0.5))]
    solver = saved(tapered(6, 13, "solver").isel(frequency_hz=[1, 2]), tmp_path)
    options = "--reference", horn, "--reference-gain", "horn.csv", "--mask", written(tmp_path, least_gain(10))
    answer = cli("compare", *runs, solver, *options, "--json", "-o", "all.nc", status=5).json
    first, second, third = answer["figures"]
    assert answer["files"] == [str(each) for each in (*runs, solver)]
    assert first["realized_gain_dbi"] == pytest.approx([18 + 20 * math.log10(0.25)] * 3, abs=0.01)
    assert second["realized_gain_dbi"] == pytest.approx([18 + 20 * math.log10(0.5)] * 3, abs=0.01)
    assert (third["frequency_hz"], third["peak_db"]) == ([250e9, 260e9], pytest.approx([13, 13.5], abs=0.01))
    assert [each["verdict"] for each in answer["figures"]] == ["fail", "pass", "not judged"]
    figure = mmrange.plot(xr.load_dataset(tmp_path / "all.nc"), panels="cuts")
    assert [text.get_text() for text in figure.subfigs[0].subfigs[0].legends[0].texts] == [
        "n4",
        "n6",
        "solver",
    ]


def test_comparing_many_in_python():
    antennas = [tapered(power) for power in (2, 4, 6)]
    result = analysis.compare(*antennas)
    widths_deg = [2 * math.degrees(math.acos(0.5 ** (1 / (2 * power)))) for power in (2, 4, 6)]
    assert result["hpbw_phi0_deg"].sel(frequency_hz=250e9).values == pytest.approx(widths_deg, abs=0.3)
    assert "n6" in result._repr_html_()
    with pytest.raises(InputError, match="two files"):
        analysis.compare(*antennas, level="align")


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('figure = "pattern"\nupper = [[30, -10]]', "level"),
        ('figure = "pattern"\nlevel = "peak"', "upper"),
        ('figure = "pattern"\nlevel = "peak"\nupper = [[30, 10]]', "upper"),
        ('figure = "pattern"\nlevel = "peak"\nupper = [[30, "-10 dBi"]]', "upper"),
        ('figure = "pattern"\nlevel = "peak"\nupper = [[60, -10], [30, -10]]', "upper"),
        ('figure = "pattern"\nlevel = "peak"\nupper = [30, -10]', "upper"),
        ('figure = "pattern"\nlevel = "peak"\nphi = 270\nupper = [[30, -10]]', "phi"),
        ('figure = "gain_dbi"\nlower = [[220, 10]]', "lower"),
        ('figure = "gain_dbi"\nphi = 0\nlower = [["220 GHz", 10]]', "phi"),
        ('figure = "gain_dbi"\nlowre = [["220 GHz", 10]]', "lowre"),
        ('figure = "gain_dbi"\nlower = [["220 GHz", nan]]', "lower"),
        ('figure = "s11_db"\nupper = [["220 GHz", 10]]', "upper"),
        ('figure = "gian"\nlower = [["220 GHz", 10]]', "figure"),
    ],
)
def test_a_bad_mask_is_refused_at_its_key(tmp_path, text, key):
    (tmp_path / "bad.toml").write_text(f"[[limit]]\n{text}")
    with pytest.raises(InputError) as refusal:
        mmrange.load_mask(tmp_path / "bad.toml")
    assert refusal.value.key == f"limit[1].{key}"


def test_a_mask_is_read_as_it_was_written(tmp_path):
    limits = (
        envelope([[30, -10]], name='"Lobes" = $x$', band=["220.5 GHz", 3e11], over="azimuth"),
        least_gain(3),
    )
    assert mmrange.load_mask(written(tmp_path, *limits)) == mask(*limits)
