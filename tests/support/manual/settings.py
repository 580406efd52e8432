"""The manual's TOML: a whole file is used, and a fragment is checked as part of a whole file."""

import re
import tomllib
from pathlib import Path

import tomlkit

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._formats.kit_file import load_kit
from mmrange.data._settings.campaign_file import load_campaign
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from tests.support.lab import merged

_LOADERS = {
    "range": load_range,
    "scan": load_scan,
    "campaign": load_campaign,
    "kit": lambda path: load_kit(str(path)),
    "mask": mmrange.load_mask,
}
_MARKS = {
    "radius": "range",
    "vna": "range",
    "kind": "scan",
    "step": "campaign",
    "standard": "kit",
    "limit": "mask",
}
_SMALL_FILES = (
    {"limit": [{"figure": "peak_db", "upper": [["220 GHz", 10], ["330 GHz", 10]]}]},
    {"version": 1, "kind": "trace", "sweep": {"frequencies": ["275 GHz"], "if_bandwidth": "100 Hz"}},
)


def _kind_of(table):
    return next((kind for key, kind in _MARKS.items() if key in table), None)


def _write_and_load(path, table):
    """No instrument or webhook of an example is ever contacted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = re.sub(r'\baddress = "[^"]*"', 'address = "simulated"', tomlkit.dumps(table))
    path.write_text(text, "utf-8")
    _LOADERS[_kind_of(table)](path)
    if "notify" in table:
        path.write_text(tomlkit.dumps(merged(table, {"notify": None})), "utf-8")


def _ways_to_merge(whole, fragment):
    """Its [[tables]] are added to the file's own, or replace them, or else its [tables] do."""
    lists = {
        key: whole[key] + value
        for key, value in fragment.items()
        if isinstance(value, list) and value and isinstance(value[0], dict) and key in whole
    }
    return merged(whole, fragment | lists), merged(whole, fragment), whole | fragment


def _read(path):
    return tomllib.loads(path.read_text("utf-8"))


def _merge(fragment, wholes):
    """Write the first of these files that takes the fragment, and return its path."""
    refusals = {}
    for path, whole in wholes:
        for table in _ways_to_merge(whole, fragment):
            try:
                _write_and_load(path, table)
                return path
            except InputError as error:
                refusals[f"As a {_kind_of(table)} file: {error}"] = None
    raise AssertionError("No file takes this fragment:\n" + "\n".join(refusals))


def _check_fragment(cli, fragment):
    files = sorted(Path().rglob("*.toml"), key=lambda path: len(path.parts))
    wholes = [(path.with_name("merged.toml"), _read(path)) for path in files]
    wholes += [(Path("merged.toml"), table) for table in _SMALL_FILES]
    path = _merge(fragment, [(path, table) for path, table in wholes if _kind_of(table)])
    if "devices" in fragment:
        assert cli("check", "--range", path, "--json").json["simulated"]
    for each in list(Path().rglob("merged.toml")):
        each.unlink()


def _use_whole_file(cli, table):
    kind = _kind_of(table)
    path = Path(f"{kind}.toml" if kind in ("mask", "campaign") else "own.toml")
    if table.get("extender") == {"band": "WR10"}:
        table["extender"]["band"] = "WR3.4"  # that of the example scans
    _write_and_load(path, table)
    if kind == "range":
        assert cli("check", "--range", path, "--json").json["simulated"]
        if {"azimuth", "elevation"} == set(table.get("axes", ())) and "geometry" not in table:
            for command in (["home", "--all"], ["run", "scans/cuts.toml", "-o", "a.mmrun"], ["park"]):
                assert cli(*command, "--range", path, "--json").json["simulated"]
    elif kind == "kit":
        cli("calibrate", "one-port", "scans/matching.toml", "--kit", path, "-o", "own.mmcal")
    elif kind == "scan":
        where = ["--range", "steerable/range.toml"] if "states" in table else []
        assert cli("run", path, *where, "-o", "own.mmrun", "--overwrite", "--json").json["complete"]


def use_toml(cli, body):
    """A first line `# NAME.toml` saves the sample under that name, and `# in NAME.toml` changes that file."""
    table = tomllib.loads(body)
    named = re.match(r"# ([Ii]n )?([\w./-]+\.toml)\b", body)
    if named and named[1]:
        _merge(table, [(Path(named[2]), _read(Path(named[2])))])
    elif named:
        _write_and_load(Path(named[2]), table)
    elif "version" in table or "limit" in table:
        _use_whole_file(cli, table)
    else:
        _check_fragment(cli, table)
