import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def first_toml(name):
    return re.search(r"```toml\n(.*?)```", (ROOT / "docs" / name).read_text("utf-8"), re.DOTALL)[1]


def test_the_manuals_small_range_and_scan_run_on_the_simulator(cli, tmp_path):
    small = re.sub(r'address = ".*"', 'address = "simulated"', first_toml("range-file.md")).replace(
        "WR10", "WR3.4"
    )
    (tmp_path / "range.toml").write_text(small, "utf-8")
    (tmp_path / "scan.toml").write_text(first_toml("scan-file.md"), "utf-8")
    for command in (["check"], ["home", "--all"], ["run", "scan.toml", "-o", "a.mmrun"], ["park"]):
        assert cli(*command, "--range", "range.toml", "--json").json["simulated"]


def test_the_manuals_calibration_commands_and_kit_work(cli, tmp_path):
    cli("init", ".")
    (tmp_path / "kits" / "waveguide.toml").write_text(first_toml("calibration.md"), "utf-8")
    for command in re.findall(
        r"^    mmrange (.*)", (ROOT / "docs" / "calibration.md").read_text("utf-8"), re.M
    ):
        cli(*command.split())
    assert cli("info", "a.mmrun", "--json").json["calibration"]["kit"] == "Our WR3.4 kit"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manuals_solver_table_needs_no_option(cli, tmp_path):
    page = (ROOT / "docs" / "formats.md").read_text("utf-8")
    (tmp_path / "a.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1], "utf-8")
    result = cli("analyze", "pattern", "a.csv", "--json").json
    assert (result["quantity"], result["frequency_hz"]) == ("directivity", [250e9])
    assert result["peak_db"] == pytest.approx([4.77])


def test_the_manuals_commands_bring_in_a_table_without_headings(cli, tmp_path):
    page = (ROOT / "docs" / "formats.md").read_text("utf-8")
    rows = [f"{theta} {phi} 0.6 10 0.8 -80\n" for theta in (10, 20) for phi in (0, 90)]
    (tmp_path / "empire.txt").write_text("".join(rows), "utf-8")
    cli(*re.search(r"mmrange (convert empire.*)", page)[1].split())
    assert cli("analyze", "pattern", "empire.nc", "--json").json["peak_db"] == pytest.approx([0], abs=1e-9)
