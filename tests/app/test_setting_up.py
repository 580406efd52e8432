import copy
import random
import tomllib

import pytest

import mmrange
from mmrange.app._api.setup.consequences import consequences
from mmrange.app._api.setup.draft import Draft, value_at
from mmrange.app._api.setup.identify import identify_table
from mmrange.app._api.setup.range_draft import RangeDraft
from mmrange.data._geometries import GEOMETRIES
from mmrange.procedures._motion.rig_record import locked_rig
from mmrange.procedures._trust import Untrusted
from tests.support.lab import POSITIONERS, a_range
from tests.support.served import serving, write_served_range

AWKWARD = """\
name = "a # b"   # the name
vna.model = "zva"  # dotted
"odd=key" = 1
inline = { a = 1, b = { c = 2 } }  # inline
long = [
  1,  # one
  2,
]
note = '''
[no table]
'''

# the mast
[[zone]]
theta = [1, 2]  # first

[axes.x]  # x
speed = 1
# sign = -1

# the lamp
[[zone]]
theta = [3, 4]  # second
[zone.more]
a = 1
"""


def test_a_draft_keeps_comments_with_their_keys_in_any_layout():
    draft = Draft(AWKWARD, "a")
    del draft.table["zone"][0]
    draft.append("zone", {"theta": [5, 6]})
    for key, value in {
        ("name",): 'c "d"',
        ("vna", "address"): "simulated",
        ("inline", "b", "c"): 3,
        ("long",): [3],
        ("zone", 0, "theta"): [3, 9],
        ("axes", "x", "sign"): -1,
        ("axes", "y", "speed"): 2,
        ("park", "x"): 0,
    }.items():
        draft.set(key, value)
    text = draft.text()
    assert tomllib.loads(text) == draft.table
    assert "theta = [3, 9]  # second" in text
    for comment in ("the name", "dotted", "inline", "one", "the mast", "x", "sign = -1", "the lamp"):
        assert f"# {comment}\n" in text


def keys_in(table, key=()):
    for name, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(name, str):
            yield (*key, name)
        if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict)):
            yield from keys_in(value, (*key, name))


def values_in(table):
    values = {key: value_at(table, key) for key in keys_in(table)}
    return {key: value for key, value in values.items() if isinstance(value, int | str)}


@pytest.mark.parametrize("seed", range(30))
def test_any_edits_of_a_draft_read_back(seed):
    draw = random.Random(seed)
    draft = Draft(AWKWARD, "a")
    for _ in range(4):
        key = draw.choice(list(keys_in(draft.table)))
        if isinstance(draft.get(*key), dict) and draw.random() < 0.7:
            key = (*key, "new")
        draft.set(key, copy.deepcopy(draw.choice([None, 7, "é", {"k": [1]}])))
    assert values_in(tomllib.loads(draft.text())) == values_in(draft.table)


def test_a_new_range_is_valid_after_any_order_of_choices():
    draw = random.Random(1)
    draft = RangeDraft(None)
    draft.set(("name",), "Lab 2")
    for geometry in [*GEOMETRIES, "arc", "planar", "turntable"]:
        band = draw.choice(["coax", "WR10", "WR3.4"])
        by = draw.choice(["hand", "motor"])
        changes = [
            (draft.choose_geometry, geometry),
            (draft.choose_band, band),
            (draft.choose_polarization, by),
        ]
        for change, value in draw.sample(changes, 3):
            change(value)
            draft.checked()
        assert tomllib.loads(draft.text())["name"] == "Lab 2"
        settings = draft.checked().settings
        assert (settings.geometry, settings.ports.band_name, settings.polarization.by) == (geometry, band, by)


def test_another_geometry_refuses_a_zone_that_it_cannot_hold():
    draft = RangeDraft(None)
    draft.append("keep_out", {"name": "floor", "elevation": [40, 60]})
    draft.choose_geometry("turntable")
    with pytest.raises(mmrange.InputError) as refusal:
        draft.checked()
    assert refusal.value.key == "keep_out[1].elevation"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"axes": {"x": {"offset": "1 mm"}}}, "offset changes from 0 mm to 1 mm"),
        ({"axes": {"elevation": {"travel": [0, 52]}}}, "further than before: 0° to 52°"),
        ({"keep_out": [{"name": "mast", "theta": [60, 90], "phi": [0, 90]}]}, "no longer covers"),
        ({"keep_out": [{"name": "pole", "theta": [50, 90]}]}, None),
        ({"axes": {"elevation": {"travel": [0, 50], "speed": 1}}}, None),
    ],
)
def test_only_a_change_that_moves_or_frees_something_is_to_be_confirmed(changes, words):
    zones = {"keep_out": [{"name": "mast", "theta": [60, 90]}]}
    said = consequences(a_range(**zones).settings, a_range(**zones | changes).settings)
    assert [words in each for each in said] == ([True] if words else [])


QUESTIONS = {
    "pi-gcs2": {b"ERR?", b"CSV?", b"*IDN?", b"SAI?"},
    "esp301": {b"TE?", b"VE?"},
    "grbl": {b"?"},
    "galil": {b"\x12\x16"},
}


@pytest.mark.parametrize("model", QUESTIONS)
def test_a_connection_test_only_asks_and_only_the_one_instrument(model, monkeypatch):
    with serving(**POSITIONERS[model]) as server:
        heard = {}
        carry = server._carry

        def listening(client, key, data):
            if data:
                heard.setdefault(key, set()).update(data.split())
            carry(client, key, data)

        monkeypatch.setattr(server, "_carry", listening)
        answer = mmrange.identify(model, server.address("controllers.positioner"))
    assert heard == {"controllers.positioner": QUESTIONS[model]}
    assert answer.identity


def test_a_connection_test_tells_a_wrong_model_and_leaves_a_range_in_use_alone(cli, tmp_path):
    with serving() as server:
        address = server.address("vna")
        assert "ZVA" in cli("identify", "zva", address).out
        with pytest.raises(mmrange.MmrangeError, match="identifies itself as"):
            mmrange.identify("pna", address)
        settings = RangeDraft(write_served_range(tmp_path, server)).checked().settings
        with locked_rig(settings), pytest.raises(mmrange.InputError, match="in use"):
            mmrange.identify("zva", address)


@pytest.mark.parametrize(
    "address", ["", "simulated", "socket://:1", "socket://", "hwgrep://.*", "TCPIP0::::1::SOCKET"]
)
def test_an_address_that_names_no_instrument_opens_nothing(address, monkeypatch):
    monkeypatch.setattr("mmrange.procedures._setup.identification.open_real_link", pytest.fail)
    with pytest.raises(mmrange.InputError) as refusal:
        mmrange.identify("pi-gcs2", address)
    assert refusal.value.key == "address"


def test_a_connection_test_loads_no_untrusted_code(tmp_path):
    with pytest.raises(Untrusted):
        identify_table("vna", {"model": "theirs:Vna", "address": "simulated"}, tmp_path / "range.toml")
