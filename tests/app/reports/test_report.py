import base64
import re

import pytest

from tests.support.lab import write_scan


def page_of(cli, tmp_path, **scan):
    cli("run", write_scan(tmp_path, **scan), "-o", "a.mmrun")
    cli("report", "a.mmrun", "-o", "a.html")
    return (tmp_path / "a.html").read_text("utf-8")


def test_the_demo_writes_a_self_contained_page_with_the_truth_beside_the_results(cli, tmp_path):
    result = cli("demo", "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(images) == page.count("src=") > 15
    assert all(b"Simulated data" in base64.b64decode(image) for image in images)
    assert set(re.findall('href="(.*?)"', page)) <= {f"#{name}" for name in re.findall(' id="(.*?)"', page)}
    assert str(tmp_path) not in page
    assert "Beside the simulator&#39;s truth" in page
    assert re.search(r"Phase centre y \(µm\) +-302\.[678] +-302\.7", result.out)
    assert "Note:" not in result.err
    assert "exists already" in cli("demo", "out", status=2).err


def test_users_text_stays_text(cli, tmp_path):
    page = page_of(cli, tmp_path, antenna={"name": "<script>$\\frac{$", "notes": "{{ 7 * 7 }} <b>"})
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "{{ 7 * 7 }} &lt;b&gt;" in page
    cli("analyze", "pattern", "a.mmrun", "--plot", "a.png")


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"polarizations": ["phi"]}, "phi component alone"),
        ({"sweep": {"stop": "220 GHz", "step": None}}, "Not evaluated"),
        ({"region": [{"theta": [0, 10, 20], "phi": 30}]}, "cannot fix x and y"),
        ({"region": [{"theta": 0, "phi": 0}]}, "too few directions"),
        ({"region": [{"theta": 20, "phi": {"start": 0, "stop": 340, "step": 20}}]}, "cannot fix z"),
        ({"region": [{"hook_offset": -25, "theta": [-25, 0, 25], "phi": [0, 90]}]}, "reads high"),
    ],
)
def test_a_thin_measurement_is_reported_with_what_is_missing(cli, tmp_path, scan, message):
    page = page_of(cli, tmp_path, **scan)
    assert message in page
    assert "<img" in page
