"""A range file while it is set up: the changes that touch several keys at once."""

import copy
import functools
import re
import tomllib
from pathlib import Path, PurePath
from typing import Any

from mmrange.app._api.setup.draft import Draft, Key, Table, value_at
from mmrange.app._api.starter_in_band import in_band
from mmrange.app._api.starter_of_geometry import starter_texts
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POLARIZATION_AXIS, POSITIONER, TABLE_STAGE
from mmrange.data._settings.bands import COAX
from mmrange.data._settings.base import read_settings_text
from mmrange.data._settings.instruments import BY_HAND, SIMULATED
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.starter_band import STARTER_BAND

_ONLY_AN_EXAMPLE: tuple[Key, ...] = (
    *(
        (name,)
        for name in (
            "arc_radius",
            "receiver_length",
            "home_order",
            "microscope",
            "probe",
            "landmark",
            "setups",
        )
    ),
    *(("axes", name) for name in (*TABLE_STAGE, *MICROSCOPE)),
    ("controllers", "table"),
    ("controllers", "microscope"),
    ("vna", "calibration"),
    ("extender", "converter"),
)
"""What the starter range has, and a new lab is not supposed to."""
_ANTENNA_STAGE: tuple[Key, ...] = (
    *(("axes", name) for name in ANTENNA_STAGE),
    ("controllers", "stage"),
    ("stage_mount",),
)
_ABOUT_THE_EXAMPLE = re.compile(r"^# This one is .*\n", re.MULTILINE)
_OF_THE_DRIVE = ("drive_level", "drive_limit")


@functools.cache
def _starter_text(geometry: str, band: str) -> str:
    place = PurePath("range.toml")
    return in_band({place: starter_texts(geometry)[place]}, band)[place].replace("\r\n", "\n")


@functools.cache
def new_range_text(geometry: str, band: str) -> str:
    """The starter's commented range file, with only what every range of its geometry has."""
    draft = Draft(_ABOUT_THE_EXAMPLE.sub("", _starter_text(geometry, band)), "The starter range")
    for key in _ONLY_AN_EXAMPLE:
        draft.set(key, None)
    if GEOMETRIES[geometry].axes:
        for key in (*_ANTENNA_STAGE, ("keep_out",)):
            draft.set(key, None)
    draft.set(("name",), "My range")
    return draft.text(without_stray_comments=True)


def _carried_over(old: Table, own: Table, new: Table) -> Table:
    """The table `new`, with the changes that have made `own` from `old`."""
    merged = dict(new)
    for name in {**old, **own}:
        versions = old.get(name), own.get(name), new.get(name)
        if versions[0] == versions[1]:
            continue
        if all(isinstance(each, dict) for each in versions):
            merged[name] = _carried_over(old[name], own[name], new[name])
        elif name in own:
            merged[name] = own[name]
        else:
            merged.pop(name, None)
    return merged


class RangeDraft(Draft):
    """A new range if `path` is None, or else that file. What is switched off comes back as it was."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        text = read_settings_text(path) if path else new_range_text("arc", STARTER_BAND)
        super().__init__(text, path.name if path else "The range")
        self._put_aside: dict[Key, Any] = {}
        self.is_simulated = any(self.get(name, "address") == SIMULATED for name in ("vna", "receiver"))
        self._was_simulated = self.is_simulated

    @property
    def geometry(self) -> str:
        return str(self.table.get("geometry", "arc"))

    @property
    def ports(self) -> str:
        """The name of the table that describes the test ports."""
        return "extender" if "extender" in self.table else COAX

    @property
    def instruments(self) -> list[Key]:
        meters: list[Key] = [(name,) for name in ("vna", "receiver") if name in self.table]
        kinds = ("controllers", "bias", "devices")
        return meters + [(kind, name) for kind in kinds for name in self.table.get(kind, {})]

    def checked(self) -> RangeFile:
        return RangeFile(self.table, self.source, self.path)

    def axes_on(self, controller: str) -> list[str]:
        axes = self.table.get("axes", {})
        return [name for name, axis in axes.items() if axis.get("controller") == controller]

    def switch(self, key: Key, on: bool, fresh: object = None) -> None:
        """Take a key out, or put it in: as it last was, or else as `fresh`."""
        present = self.get(*key)
        if on and present is None:
            self.set(key, self._put_aside.pop(key, fresh))
        elif not on and present is not None:
            self._put_aside[key] = present
            self.set(key, None)

    def choose_geometry(self, geometry: str) -> None:
        """Zones stay as they are, so one that does not suit the geometry is refused, and never dropped."""
        if self.path is None:
            self._start_from(geometry, self.get("extender", "band") or self._band_of_the_start())
        is_unnamed_arc = geometry == "arc" and "geometry" not in self.first_table
        self.set(("geometry",), None if is_unnamed_arc else geometry)
        kind = GEOMETRIES[geometry]
        for name in POSITIONER:
            if name not in kind.axes:
                self.switch_axis(name, on=False)
        for name in kind.axes or ("x", "y"):
            self.switch_axis(name, on=True)
        self.switch(("hook",), kind.has_hook)
        self.switch(("cut_phi",), geometry == "turntable")
        self._suit_the_stage_mount()

    def choose_band(self, band: str | None) -> None:
        """`band` is a standard one, "coax", or None for extenders with frequency limits of their own."""
        drive = {name: self.get(self.ports, name) for name in _OF_THE_DRIVE}
        if self.path is None and band:
            self._start_from(self.geometry, band)
        self.switch(("extender",), band != COAX, {})
        self.switch((COAX,), band == COAX)
        if band != COAX:
            self.table["extender"].pop("band", None)
        if band and band != COAX:
            self.set(("extender", "band"), band)
            self.set(("extender", "frequency_limits"), None)
            self.set(("extender", "waveguide"), None)
        for name, value in drive.items():
            self.set((self.ports, name), value)

    def simulate(self, is_simulated: bool) -> None:
        """Make every instrument simulated, or none. A real one has no address until the user gives it one."""
        self.is_simulated = is_simulated
        for key in self.instruments:
            self.suit_the_address(key)

    def suit_the_address(self, key: Key) -> None:
        address = (*key, "address")
        if self.get(*address) == SIMULATED:
            self.set(address, None)
        if self.get(*key, "model") == BY_HAND:
            self.switch(address, on=False)
        elif self.is_simulated:
            self.switch(address, on=False)
            self.set(address, SIMULATED)
        else:
            self.switch(address, on=True)

    def add_instrument(self, key: Key, table: Table) -> None:
        self.switch(key, True, table)
        self.suit_the_address(key)

    def add_controller(self, stem: str = "controller") -> str:
        return self.add_named("controllers", stem, {"model": "pi-gcs2"})

    def add_named(self, kind: str, stem: str, table: Table) -> str:
        taken = self.table.get(kind, {})
        names = [stem, *(f"{stem}{number}" for number in range(2, len(taken) + 2))]
        name = next(name for name in names if name not in taken)
        self.add_instrument((kind, name), table)
        return name

    def switch_axis(self, name: str, on: bool) -> None:
        """Add an axis or take it out, and with it a controller that has no other."""
        key = ("axes", name)
        if on == (self.get(*key) is not None):
            return
        controller = self.get(*key, "controller")
        self.switch(key, on, self._example_axis(name) if on else None)
        self.switch(("park", name), on)
        if on:
            own = ("controllers", self.get(*key, "controller"))
            if self.get(*own) is None:
                self.add_instrument(own, {"model": "pi-gcs2"})
        elif name not in POSITIONER and not self.axes_on(controller):
            self.switch(("controllers", controller), on=False)
        self._suit_the_stage_mount()

    def choose_polarization(self, by: str) -> None:
        is_unnamed_hand = by == "hand" and "polarization" not in self.first_table
        self.set(("polarization", "by"), None if is_unnamed_hand else by)
        self.switch_axis(POLARIZATION_AXIS, by == "motor")
        device = self.get("polarization", "device")
        if device and by != "switch" and value_at(self.first_table, ("devices", device)) is None:
            self.switch(("devices", device), on=False)
        for name, fresh in (("device", "switch"), ("theta", 1), ("phi", 2), ("balance", None)):
            self.switch(("polarization", name), by == "switch", fresh)
        if by == "switch":
            own = ("devices", self.get("polarization", "device"))
            self.add_instrument(own, {"model": "text-lines", "values": [1, 2]})

    @property
    def has_example_radius(self) -> bool:
        return self.path is None and self.get("radius") == self.first_table["radius"]

    def axes_with_example_travel(self) -> list[str]:
        """The axes that the file did not have on real instruments, and whose travel nobody has changed."""
        was_real = self.path and not self._was_simulated
        names = []
        for name, axis in self.table.get("axes", {}).items():
            first = value_at(self.first_table, ("axes", name))
            if not (was_real and first) and axis.get("travel") == (first or self._example_axis(name)).get(
                "travel"
            ):
                names.append(name)
        return names

    def _example_axis(self, name: str) -> Table:
        for geometry in (self.geometry, "roll-over-azimuth"):
            if axis := tomllib.loads(_starter_text(geometry, STARTER_BAND))["axes"].get(name):
                return dict(axis)
        return {}

    def _suit_the_stage_mount(self) -> None:
        has_stage = any(self.get("axes", name) for name in ANTENNA_STAGE)
        self.switch(("stage_mount",), has_stage and GEOMETRIES[self.geometry].turns_antenna)

    def _band_of_the_start(self) -> str:
        return str(value_at(self.first_table, ("extender", "band")) or COAX)

    def _start_from(self, geometry: str, band: str) -> None:
        """Take another starter's text, and keep what has been entered."""
        old, own = self.first_table, self.table
        self.begin_with(new_range_text(geometry, band))
        merged = _carried_over(old, own, copy.deepcopy(self.first_table))
        self.table.update({name: value for name, value in merged.items() if value != self.table.get(name)})
        for name in self.table.keys() - merged.keys():
            del self.table[name]
        for name in list(self.table["controllers"]):
            if (
                name in old["controllers"]
                and name not in self.first_table["controllers"]
                and not self.axes_on(name)
            ):
                self.switch(("controllers", name), on=False)
        for axis in self.table["axes"].values():
            if self.get("controllers", axis["controller"]) is None:
                self.add_instrument(("controllers", axis["controller"]), {"model": "pi-gcs2"})
        self.choose_polarization(self.get("polarization", "by") or "hand")
        self.simulate(self.is_simulated)
