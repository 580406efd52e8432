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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
