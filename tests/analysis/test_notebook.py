"""What a script or a notebook gets from `mmrange.analysis`."""

import inspect
import pickle

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import mmrange
from mmrange import analysis
from mmrange.data._findings import note, warning
from mmrange.data._history import add_findings
from tests.support.closed_forms import measurement, waveguide

FREQUENCY_HZ = np.array([220e9, 250e9, 280e9])


def pattern(thetas=range(0, 61, 10), phis=range(0, 360, 45), frequency_hz=FREQUENCY_HZ, **keywords):
    return measurement(thetas, phis, frequency_hz, **keywords)


def slanted(theta_deg, phi_deg, frequency_hz):
    """Elliptical and tilted, so that no wrong sign or side goes unseen."""
    theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
    shape = np.cos(theta) * (1 + 0.5 * np.sin(theta) * np.cos(phi - 0.3)) * frequency_hz / 250e9
    return shape * (np.cos(phi) + 0.3j * np.sin(phi)), shape * (0.3j * np.cos(phi) - np.sin(phi))


def true_field(theta_deg, phi_deg):
    theta_deg = np.atleast_1d(theta_deg).astype(float)
    return np.stack(slanted(theta_deg, np.full(theta_deg.size, phi_deg), FREQUENCY_HZ))


@pytest.fixture(scope="module")
def result():
    doubted = add_findings(pattern(), [note("remark", "A remark."), warning("doubt", "A <b>doubt</b>.")])
    return analysis.pattern(doubted.assign_attrs(antenna="Horn <script>"))


def test_a_result_shows_its_warnings_then_its_figures_and_then_its_notes_above_xarrays_view(result):
    text = repr(result)
    row = next(line for line in text.splitlines() if "directivity_dbi" in line)
    assert row.split()[-3:] == [f"{value:.1f}!" for value in result["directivity_dbi"].values]
    places = [text.index(each) for each in ("Warning: A <b>doubt", row, "Note: A remark", "<xarray.Dataset>")]
    assert places == sorted(places)
    assert str(result) == text


def test_users_text_is_escaped_in_a_notebook(result):
    page = result._repr_html_()
    assert "Pattern: Horn &lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page


def test_a_result_is_still_a_dataset(result, tmp_path):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), result)
    mmrange.save(result, tmp_path / "result.nc")
    saved = xr.load_dataset(tmp_path / "result.nc")
    assert saved.equals(result)
    assert analysis.findings(saved) == analysis.findings(result)
    for derived in (
        result.sel(frequency_hz=250e9),
        result.isel(frequency_hz=[]),
        result[["peak_db"]],
        result.drop_attrs(),
        xr.concat([result, result], "antenna"),
    ):
        assert "peak_db" in repr(derived)
        assert "peak_db" in derived._repr_html_()


def test_findings_come_worst_first_and_name_json_keys(result, cli):
    found = analysis.findings(result)
    assert [finding.severity for finding in found] == sorted((each.severity for each in found), reverse=True)
    mmrange.save(pattern(), "pattern.nc")
    keys = cli("analyze", "pattern", "pattern.nc", "--json").json.keys()
    (doubt,) = [finding for finding in found if finding.code == "doubt"]
    assert "directivity_dbi" in doubt.keys
    assert set(doubt.keys) <= keys


def test_plain_xarray_serves_as_measurement_and_as_reference(tmp_path):
    path = tmp_path / "pattern.nc"
    mmrange.save(pattern(radius_m=0.2), path)
    loaded = mmrange.load(path)
    with xr.open_dataset(path) as plain:
        for call in (
            lambda run: analysis.gain(run, reference=run, reference_gain=7),
            lambda run: analysis.compare(run, run),
            lambda run: analysis.cut(run, 0),
        ):
            xr.testing.assert_identical(call(plain), call(loaded))


def test_functions_give_the_numbers_of_their_commands(cli):
    sweep = np.linspace(220e9, 330e9, 45)
    run = pattern(range(-60, 61, 20), range(0, 360, 90), sweep)
    run["s21"] = run["s21"].where(run["polarization"] == "theta", 1.1 * run["s21"])
    other = pattern(range(0, 61, 20), range(0, 360, 90), sweep, antenna=slanted)
    mmrange.save(run, "a.nc")
    mmrange.save(other, "b.nc")
    for found, command in (
        (analysis.compare(other, run, turns=[("z", 90)]), "compare b.nc a.nc --rotate z=90"),
        (analysis.compare(other, run, balance=False), "compare b.nc a.nc --no-balance"),
        (analysis.preparation(run), "analyze prepare a.nc"),
        (analysis.pattern(analysis.time_gate(run, 200e-12)), "analyze pattern a.nc --time-gate 200ps"),
    ):
        cli(*command.split(), "-o", "result.nc", "--overwrite")
        assert xr.load_dataset("result.nc").equals(found), command


@pytest.mark.parametrize("name", [name for name in analysis.__all__ if name != "Horn"])
def test_help_shows_the_real_signature_and_docstring(name):
    function = getattr(analysis, name)
    assert function.__name__ == name
    assert inspect.getdoc(function)
    assert "positional" not in inspect.signature(function).parameters


@pytest.mark.parametrize("phi_deg", [0, 45, 180, 360, -90])
@pytest.mark.parametrize(
    ("thetas", "phis"), [(range(0, 61, 20), range(0, 361, 45)), (range(-60, 61, 20), range(0, 180, 45))]
)
def test_a_cut_passes_through_the_pole_however_it_was_measured(thetas, phis, phi_deg):
    cut = analysis.cut(pattern(thetas, phis, antenna=slanted), phi_deg=phi_deg)
    assert cut["theta_deg"].values.tolist() == list(range(-60, 61, 20))
    expected = true_field(cut["theta_deg"].values, phi_deg)
    np.testing.assert_allclose(cut["s21"], expected, atol=1e-9)
    np.testing.assert_allclose(10 ** (cut["level_db"] / 10), (np.abs(expected) ** 2).sum(axis=0))


@pytest.mark.parametrize(("theta_deg", "phi_deg"), [(20, 45), (-20, 45), (20, 360), (0, 0), (0, 10)])
def test_a_direction_is_right_with_repeats_and_overlapping_hook_offsets(theta_deg, phi_deg):
    inner = pattern(range(0, 41, 10), antenna=slanted).assign(hook_deg=lambda run: 0 * run["theta_deg"])
    outer = pattern(range(20, 61, 10), antenna=slanted).assign(hook_deg=lambda run: 0 * run["theta_deg"] + 35)
    run = xr.concat([inner, inner, outer.assign(s21=1.1j * outer["s21"])], "point")
    found = analysis.direction(run, theta_deg=theta_deg, phi_deg=phi_deg)
    np.testing.assert_allclose(found["s21"], true_field(theta_deg, phi_deg)[:, 0], atol=1e-9)


def test_magnitudes_are_not_turned_at_the_pole():
    run = pattern(antenna=slanted)
    run = run.assign(s21=np.abs(run["s21"]) + 0j).assign_attrs(has_phase=0)
    found = analysis.direction(run, 0, 10)
    assert found["s21"].isnull().all()
    np.testing.assert_allclose(10 ** (found["level_db"] / 10), 1.09 * (FREQUENCY_HZ / 250e9) ** 2)
    np.testing.assert_allclose(analysis.direction(run, -20, 45)["s21"], np.abs(true_field(-20, 45)[:, 0]))


def test_no_neighbour_is_taken_in_silence():
    with pytest.raises(mmrange.InputError, match="θ = 10°, φ = 45° is the nearest"):
        analysis.direction(pattern(), theta_deg=11, phi_deg=44)
    with pytest.raises(mmrange.InputError, match="no cut at φ = 1°; choose from 0, 45, 90, 135"):
        analysis.cut(pattern(), phi_deg=1)


def test_several_positions_are_not_mixed_in_silence():
    nominal = pattern(antenna=slanted).assign(x_m=lambda run: 0 * run["theta_deg"])
    moved = pattern(antenna=waveguide).assign(x_m=lambda run: 0 * run["theta_deg"] + 1e-3)
    run = xr.concat([moved, nominal], "point")
    with pytest.raises(mmrange.InputError, match="several values of x_m"):
        analysis.cut(run, 0)
    np.testing.assert_allclose(
        analysis.direction(run, 20, 0, correct="none")["s21"], true_field(20, 0)[:, 0], atol=1e-9
    )


def test_wrong_arguments_are_refused_by_their_kind():
    run = pattern()
    for key, call in (
        ("antenna_size_m", lambda: analysis.pattern(run, antenna_size_m="5 mm")),
        ("time_gate_s", lambda: analysis.time_gate(run, None)),
        ("phi_deg", lambda: analysis.cut(run, [0, 90])),
        ("result", lambda: analysis.at_phase_center(run, run)),
        ("feed", lambda: analysis.compare(run, run, feed="probe.s2p")),
        ("level", lambda: analysis.compare(run, run, level="aligned")),
    ):
        with pytest.raises(mmrange.InputError) as refusal:
            call()
        assert refusal.value.key == key
    with pytest.raises(mmrange.InputError, match="name the other arguments"):
        analysis.pattern(run, [0, 90])
    with pytest.raises(TypeError, match="cuts"):
        analysis.pattern(run, cuts=None)


def test_a_cut_plots_with_its_labels():
    axes = Figure().subplots()
    analysis.cut(pattern(), phi_deg=0)["level_db"].sel(frequency_hz=250e9).plot(ax=axes)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("θ [deg]", "|S21| [dB]")


def test_a_result_is_a_plain_dataset_that_equals_its_stored_copy(result, tmp_path):
    mmrange.save(result, tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        xr.testing.assert_allclose(result, stored)
        assert "Warning: A <b>doubt" in repr(stored)
    assert repr(xr.Dataset(attrs={"analysis": "pattern"})).startswith("<xarray.Dataset>")


def test_the_remedy_for_several_positions_works():
    nominal = pattern()
    positions = [
        nominal.assign(x_m=xr.full_like(nominal["theta_deg"], at_m, float)) for at_m in (-1e-3, 0, 1e-3)
    ]
    stack = xr.concat(positions, "point")
    with pytest.raises(mmrange.InputError, match=r'analysis.correct\(measurement, "none"\)'):
        analysis.pattern(stack)
    np.testing.assert_array_equal(analysis.correct(stack, "none")["s21"], nominal["s21"])


def test_what_xarray_does_better_is_left_to_it(result, tmp_path):
    cut = analysis.cut(pattern(), np.int64(0))
    one_frequency = result.sel(frequency_hz=250e9)
    revisited = pattern().assign(revisit_time_s=("revisit", [1.0, 2.0]))
    for work, remedy in (
        (lambda: mmrange.save(cut, tmp_path / "cut.csv"), "to_dataframe"),
        (lambda: mmrange.plot(cut), "level_db"),
        (lambda: mmrange.plot(one_frequency), "select with a list"),
        (lambda: mmrange.save(one_frequency, tmp_path / "one.csv"), "select with a list"),
        (lambda: analysis.pattern(revisited.where(revisited["theta_deg"] < 35, drop=True)), "isel"),
        (lambda: analysis.compare(pattern(), pattern(), turns=("z", 90)), '[("z", 90)]'),
    ):
        with pytest.raises(mmrange.InputError) as refusal:
            work()
        assert remedy in refusal.value.remedy
    cut.to_dataframe().to_csv(tmp_path / "cut.csv")
    cut["level_db"].plot.line(x="theta_deg", ax=Figure().subplots())
