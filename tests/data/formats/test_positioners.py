"""Tables over azimuth and elevation, from either kind of positioner."""

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import analysis
from mmrange.data._history import findings_of
from tests.support import zoo

KINDS = ("az-over-el", "el-over-az")


def turned(positioner, az_deg, el_deg):
    """The rotation that takes z to each direction, x along more azimuth and y along more elevation."""
    az, el = np.radians([az_deg, el_deg])
    one, zero = np.ones_like(az), np.zeros_like(az)
    about_y = np.array([[np.cos(az), zero, np.sin(az)], [zero, one, zero], [-np.sin(az), zero, np.cos(az)]])
    about_x = np.array([[one, zero, zero], [zero, np.cos(el), np.sin(el)], [zero, -np.sin(el), np.cos(el)]])
    outer, inner = (about_y, about_x) if positioner == "az-over-el" else (about_x, about_y)
    return np.einsum("ijs,jks->ksi", outer, inner)


def seen(antenna, positioner, az_deg, el_deg):
    """The angles, and the field along azimuth and along elevation."""
    az_deg, el_deg = (axis.ravel().astype(float) for axis in np.meshgrid(az_deg, el_deg))
    along_az, along_el, ray = turned(positioner, az_deg, el_deg)
    directions = np.degrees([np.arccos(ray[:, 2]), np.arctan2(ray[:, 1], ray[:, 0])])
    _, theta_hat, phi_hat = zoo.unit_vectors(*directions)
    e_theta, e_phi = antenna.field(*directions)
    vectors = theta_hat * e_theta[:, None] + phi_hat * e_phi[:, None]
    return az_deg, el_deg, (vectors * along_az).sum(axis=1), (vectors * along_el).sum(axis=1)


def write(path, **columns):
    rows = zip(*np.broadcast_arrays(zoo.F0, *columns.values()), strict=True)
    lines = [",".join(["frequency_hz", *columns]), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def gain_table(path, antenna, positioner, az_deg=range(-72, 73, 3), el_deg=range(-72, 73, 3)):
    az, el, e_az, e_el = seen(antenna, positioner, az_deg, el_deg)
    return write(path, az_deg=az, el_deg=el, gain_dbi=10 * np.log10(abs(e_az) ** 2 + abs(e_el) ** 2))


def assumption(dataset):
    return next((each for each in findings_of(dataset) if each.code == "assumed-positioner"), None)


def test_an_unstated_positioner_is_flagged_at_the_pointing_and_the_option_settles_it(cli, tmp_path):
    gain_table(tmp_path / "a.csv", zoo.disc(6e-3, steer_deg=(45, 45)), "el-over-az")
    assumed = cli("analyze", "pattern", "a.csv", "--json").json
    (finding,) = [each for each in assumed["findings"] if each["code"] == "assumed-positioner"]
    assert finding["severity"] == "warning"
    assert "pointing_phi_deg" in finding["keys"]
    assert not {"peak_db", "pointing_theta_deg", "hpbw_az_deg", "hpbw_phi0_deg"} & set(finding["keys"])
    assert "--positioner el-over-az" in finding["message"]
    told = cli("analyze", "pattern", "a.csv", "--positioner", "el-over-az", "--json").json
    assert told["pointing_phi_deg"] == pytest.approx([45], abs=0.5)
    assert "assumed-positioner" not in [each["code"] for each in told["findings"]]


@pytest.mark.parametrize(
    ("steer_deg", "el_deg"), [((0, 0), range(-60, 61, 3)), ((8, 90), range(-60, 61, 3)), ((40, 0), [0])]
)
def test_where_both_kinds_agree_it_is_a_note(tmp_path, steer_deg, el_deg):
    table = gain_table(tmp_path / "a.csv", zoo.disc(5e-3, 15, steer_deg), "el-over-az", el_deg=el_deg)
    assert assumption(analysis.pattern(mmrange.load(table))).severity == "note"


def test_a_beam_far_out_in_a_principal_plane_keeps_its_pointing_but_not_its_directivity(tmp_path):
    table = gain_table(tmp_path / "a.csv", zoo.disc(6e-3, steer_deg=(45, 0)), "el-over-az")
    assumed, told = (analysis.pattern(mmrange.load(table, positioner=kind)) for kind in (None, "el-over-az"))
    # Its samples stand for solid angles that differ by cos 45°.
    assert (told - assumed)["directivity_dbi"].item() == pytest.approx(1.5, abs=0.2)
    assert "directivity_dbi" in assumption(assumed).keys
    assert "pointing_phi_deg" not in assumption(assumed).keys


@pytest.mark.parametrize("positioner", KINDS)
@pytest.mark.parametrize("in_rows", [False, True], ids=["columns", "rows"])
def test_components_along_azimuth_and_elevation_become_theta_and_phi(tmp_path, positioner, in_rows):
    antenna = zoo.disc(2e-3, steer_deg=(30, 60), polarization=zoo.X + 0.5j * zoo.Y)
    az, el, e_az, e_el = seen(antenna, positioner, range(-150, 151, 30), range(-60, 61, 20))
    columns = {"eaz_re": e_az.real, "eaz_im": e_az.imag, "eel_re": e_el.real, "eel_im": e_el.imag}
    if in_rows:
        both = np.append(e_az, e_el[::-1])
        az, el = np.append(az, az[::-1]), np.append(el, el[::-1])
        columns = {"pol": np.repeat(["Az", "E_el"], e_az.size), "s21_re": both.real, "s21_im": both.imag}
    read = mmrange.load(write(tmp_path / "a.csv", az_deg=az, el_deg=el, **columns), positioner=positioner)
    e_theta, e_phi = antenna.field(read.theta_deg.values, read.phi_deg.values)
    assert read.s21.values[:, 0] == pytest.approx(
        np.where(read.polarization == "phi", e_phi, e_theta), abs=1e-6
    )
    assert not [each for each in findings_of(read) if each.severity == "warning"]


def test_a_netcdf_file_with_only_azimuth_and_elevation_takes_the_option_too(tmp_path):
    trace = ("point", "frequency_hz"), np.ones((1, 1))
    angles = {"az_deg": ("point", [30.0]), "el_deg": ("point", [60.0])}
    stored = xr.Dataset({"s21_re": trace, "s21_im": trace, **angles}, {"frequency_hz": [zoo.F0]})
    stored.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert assumption(mmrange.load(tmp_path / "a.nc")).severity == "warning"
    read = mmrange.load(tmp_path / "a.nc", positioner="el-over-az")
    assert read.phi_deg.item() == pytest.approx(np.degrees(np.arctan2(0.75, 0.5)))


def test_the_usual_headings_give_the_directions_only_where_theta_does_not(tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("Az (deg),El [°],Gain (dBi)\n0,0,5\n0,20,3\n")
    assert mmrange.load(table).phi_deg.values.tolist() == [0, 90]
    table.write_text("Theta (deg),Az (deg),El [°],Gain (dBi)\n0,0,0,5\n20,0,20,3\n")
    assert "az_deg" not in mmrange.load(table)
