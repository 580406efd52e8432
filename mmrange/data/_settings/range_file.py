"""The range file: one lab's instruments, axes and keep-out zones."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mmrange.data._errors import InputError
from mmrange.data._findings import note
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._geometries.geometry import Geometry
from mmrange.data._settings.axes import (
    ANTENNA_STAGE,
    MICROSCOPE,
    POLARIZATION_AXIS,
    ROTARY_AXES,
    TABLE_STAGE,
    USUAL_HOME_ORDER,
    Axes,
    AxisName,
    Microscope,
    Probe,
)
from mmrange.data._settings.base import (
    Angle,
    Duration,
    Frequency,
    KeyProblem,
    Length,
    LengthSpan,
    Name,
    Settings,
    Switch,
    read_settings_text,
    read_toml,
    validate,
)
from mmrange.data._settings.devices import DeviceSettings
from mmrange.data._settings.instruments import (
    BY_HAND,
    SIMULATED,
    ControllerSettings,
    Identifier,
    InstrumentSettings,
    ReceiverSettings,
    SupplySettings,
    VnaSettings,
)
from mmrange.data._settings.polarization import PolarizationSettings
from mmrange.data._settings.ports import CoaxSettings, ExtenderSettings, PortSettings
from mmrange.data._settings.positioner import GeometryName, Hook, KeepOut, Park, check_positioner
from mmrange.data._settings.receiving_antenna import ReceivingAntenna
from mmrange.data._settings.scanner import check_scanner, receiver_zones
from mmrange.data._settings.simulation import SceneSettings
from mmrange.data._settings.steerable import SteerableChip
from mmrange.data._wording import only_for, option

STARTER_FOLDER = Path(__file__).parents[1] / "starter"
BUILT_IN_RANGE = STARTER_FOLDER / "range.toml"
BUILT_IN_COMPACT = STARTER_FOLDER / "compact" / "range.toml"
COMPACT = Path("compact")
"""The name of that range, where no file has it."""

Feed = Literal["waveguide", "coax", "probe"]

_RANGE_FILE = only_for(("script", "terminal"), option("range_file")) + only_for("window", "range file")
USES_BUILT_IN_RANGE = note(
    "built-in-range", f"No {_RANGE_FILE} is given, so this uses the built-in simulated range."
)


class Origin(Settings):
    """Where the antenna stage stands when the antenna is at the centre of the sphere."""

    x: Length = 0.0
    y: Length = 0.0
    z: Length = 0.0


class Landmark(Settings):
    """Something that may echo. With `theta`, it lies in the arc's plane."""

    name: Name
    distance: Annotated[Length, Field(gt=0)]
    depth: Annotated[Length, Field(ge=0)] = 0.0
    theta: Angle | None = None


class CompactRange(Settings):
    """A range whose hologram or reflector makes a plane wave, in which the elevation axis turns the antenna."""

    focal_length: Annotated[Length, Field(ge=1e-3, le=20)]
    offset_angle: Annotated[Angle, Field(ge=-80, le=80)]
    distance: Annotated[Length, Field(ge=1e-3, le=20)]
    design_frequency: Annotated[Frequency, Field(ge=1e9, le=1e13)]
    quiet_zone: Annotated[Length, Field(gt=0)] | None = None


class Setup(Settings):
    """What changes while something is fitted. It can only narrow what the rest of the file allows."""

    feed: Feed = "waveguide"
    carrier: Switch = False
    receiver: Literal["arc", "table"] = "arc"
    two_port: Switch = False
    limits: dict[AxisName, LengthSpan] = Field(default_factory=dict)
    keep_out: tuple[KeepOut, ...] = ()

    @model_validator(mode="after")
    def _only_the_table_transmits(self) -> Self:
        if self.two_port and self.receiver != "table":
            raise KeyProblem(
                "two_port", "the converter on the arc only receives", remedy='add receiver = "table"'
            )
        return self


@functools.cache
def _bare_setup() -> Setup:
    """It is asked for several times at each point of a scan."""
    return Setup()


class RangeSettings(Settings):
    later_keys = (
        "geometry",
        "cut_phi",
        "stage_mount",
        "polarization",
        "receiver",
        "devices",
        "receiving_antenna",
    )

    version: Literal[1] = 1
    name: Name
    geometry: GeometryName = "arc"
    cut_phi: Annotated[Angle, Field(ge=-360, le=360)] = 0.0
    stage_mount: Literal["over", "under"] | None = None
    compact: CompactRange | None = None
    radius: Annotated[Length, Field(gt=0, le=20)]
    receiver_length: Annotated[Length, Field(ge=0)] = 0.0
    receiving_antenna: ReceivingAntenna | None = None
    arc_radius: Annotated[Length, Field(gt=0, le=20)] | None = None
    origin: Origin = Origin()
    feed: Feed
    carrier: Switch = False
    setup: str | None = None
    home_order: tuple[AxisName, ...] = ()
    manual_step_time: Duration = 120.0
    watch_signal: Switch = True
    rf_off_at_end: Switch = False
    vna: VnaSettings | None = None
    receiver: ReceiverSettings | None = None
    extender: ExtenderSettings | None = None
    coax: CoaxSettings | None = None
    controllers: dict[str, ControllerSettings]
    bias: dict[Identifier, SupplySettings] = Field(default_factory=dict)
    devices: dict[Identifier, DeviceSettings] = Field(default_factory=dict)
    axes: Axes
    polarization: PolarizationSettings = PolarizationSettings()
    hook: Hook = Hook()
    park: Park = Park()
    microscope: Microscope | None = None
    probe: Probe | None = None
    keep_out: tuple[KeepOut, ...] = ()
    landmark: tuple[Landmark, ...] = ()
    setups: dict[str, Setup] = Field(default_factory=dict)
    simulation: SceneSettings = SceneSettings()

    @property
    def meters(self) -> dict[str, InstrumentSettings]:
        """The analyser and the receiver without phase, by the names of their tables. There is at least one."""
        both = {"vna": self.vna, "receiver": self.receiver}
        return {key: instrument for key, instrument in both.items() if instrument}

    @property
    def stored_calibration(self) -> str | None:
        """The name of the calibration that the analyser is to load."""
        return self.vna.calibration if self.vna else None

    @property
    def instruments(self) -> dict[str, InstrumentSettings]:
        """Everything that has an address, by the name of its table."""
        return {
            **self.meters,
            **{f"controllers.{name}": c for name, c in self.controllers.items() if c.model != BY_HAND},
            **{f"bias.{name}": supply for name, supply in self.bias.items()},
            **{f"devices.{name}": device for name, device in self.devices.items()},
        }

    @property
    def ports(self) -> PortSettings:
        """The extenders, or else the analyser's own coaxial ports."""
        ports = self.extender or self.coax
        assert ports
        return ports

    @property
    def in_memory(self) -> bool:
        return any(meter.address == SIMULATED for meter in self.meters.values())

    @property
    def replays(self) -> bool:
        return self.in_memory and self.simulation.replay is not None

    @property
    def positioner(self) -> Geometry:
        return GEOMETRIES[self.geometry].from_range(vars(self))

    @property
    def usual_hook_deg(self) -> float:
        """The offset that plans start from, and that a simulated range is found with."""
        return min(self.hook.offsets, key=abs)

    @property
    def fitted(self) -> Setup:
        return _bare_setup() if self.setup is None else self.setups[self.setup]

    @property
    def fitted_receiving_antenna(self) -> ReceivingAntenna | None:
        """The one that is named, with all of its dimensions. The converter on the table has another."""
        if self.receiving_antenna is None or self.fitted.receiver == "table":
            return None
        return self.receiving_antenna.with_waveguide_of(self.ports)

    @property
    def simulated_receiving_antenna(self) -> ReceivingAntenna | None:
        if own := self.simulation.receiving_antenna:
            return own.with_waveguide_of(self.ports)
        return self.fitted_receiving_antenna

    @property
    def wafer_fed(self) -> bool:
        return "probe" in (self.feed, self.fitted.feed)

    @property
    def probe_on_stage(self) -> bool:
        """Whether the wafer probe rides on the antenna stage, and the chip does not. On a carrier, both do."""
        return any(each.feed == "probe" and not each.carrier for each in (self, self.fitted))

    @property
    def on_carrier(self) -> bool:
        return self.wafer_fed and not self.probe_on_stage

    @property
    def highest_stage_m(self) -> float:
        """The highest z of the antenna stage at which the microscope may be away from its parking place."""
        if self.microscope and self.microscope.highest_stage is not None:
            return self.microscope.highest_stage
        if self.probe and not self.on_carrier:
            return self.probe.clear_height
        return max(self.origin.z, self.limits("z")[0]) if self.axes.z else self.origin.z

    @property
    def zones(self) -> tuple[KeepOut, ...]:
        return self.keep_out + self.fitted.keep_out + receiver_zones(self.positioner)

    @property
    def homing_order(self) -> list[str]:
        """The motorised axes: those of `home_order` first, and then the others."""
        ordered = dict.fromkeys([*self.home_order, *USUAL_HOME_ORDER])
        return [name for name in ordered if getattr(self.axes, name) and not self.by_hand(name)]

    def is_endless(self, axis: str) -> bool:
        return getattr(self.axes, axis).travel is None

    def by_hand(self, axis: str) -> bool:
        return self.controllers[getattr(self.axes, axis).controller].model == BY_HAND

    def limits(self, axis: str) -> tuple[float, float]:
        """An axis's travel, as narrowed by the set-up that is fitted."""
        narrowed = {str(name): span for name, span in self.fitted.limits.items()}
        return narrowed.get(axis) or getattr(self.axes, axis).travel or (-math.inf, math.inf)

    @model_validator(mode="before")
    @classmethod
    def _a_person_has_no_channel_or_speed(cls, table: Any) -> Any:
        try:
            manual = [name for name, entry in table["controllers"].items() if entry.get("model") == BY_HAND]
            axes = dict(table["axes"].items())
            for name, axis in axes.items():
                if axis.get("controller") in manual:
                    axes[name] = {"channel": name, "speed": 0.5, "acceleration": 1} | axis
        except (KeyError, TypeError, AttributeError):  # the fields' own validation says what is wrong
            return table
        return table | {"axes": axes}

    @model_validator(mode="before")
    @classmethod
    def _a_compact_range_has_no_sphere(cls, table: Any) -> Any:
        compact = table.get("compact") if isinstance(table, dict) else None
        if not isinstance(compact, dict):
            return table
        return {"radius": compact.get("distance", 1)} | table

    @model_validator(mode="before")
    @classmethod
    def _without_extenders_it_is_coax(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if table.get("extender") is None:
            return table if table.get("coax") is not None else table | {"coax": {}}
        if table.get("coax") is not None:
            raise KeyProblem("coax", "there is an [extender] table too", remedy="remove one of the two")
        return table

    @model_validator(mode="after")
    def _something_measures(self) -> Self:
        if not self.meters:
            raise KeyProblem(
                "vna", "missing", remedy="add it, or a [receiver] for antennas that transmit by themselves"
            )
        return self

    @model_validator(mode="after")
    def _parts_suit_the_kind_of_range(self) -> Self:
        scene = self.simulation
        tables: dict[str, Setup | RangeSettings] = {
            f"setups.{name}.": setup for name, setup in self.setups.items()
        }
        tables[""] = self
        for prefix, table in tables.items():
            if table.carrier and table.feed != "probe":
                raise KeyProblem(
                    f"{prefix}carrier",
                    'it counts only beside feed = "probe"',
                    remedy="move it there, or remove it",
                )
        if self.compact is None and (self.axes.feed or scene.rod):
            key = "axes.feed" if self.axes.feed else "simulation.rod"
            raise KeyProblem(
                key, "only a compact range has this", remedy="add a [compact] table, or remove it"
            )
        if self.compact and (scene.scatterer or scene.room):
            key = "simulation.scatterer" if scene.scatterer else "simulation.room"
            raise KeyProblem(
                key, "a compact range's strays are [[simulation.rod]] tables", remedy="remove this"
            )
        if self.compact and scene.receiver:
            raise KeyProblem(
                "simulation.receiver", "a compact range's far end is its hologram", remedy="remove this"
            )
        return self

    @model_validator(mode="after")
    def _receiving_antennas_suit_the_range(self) -> Self:
        antennas = {
            "receiving_antenna": self.receiving_antenna,
            "simulation.receiving_antenna": self.simulation.receiving_antenna,
        }
        for key, antenna in antennas.items():
            if antenna and self.compact:
                raise KeyProblem(key, "a compact range's far end is its hologram", remedy="remove this")
            try:
                if antenna:
                    antenna.with_waveguide_of(self.ports)
            except KeyProblem as error:
                raise KeyProblem(f"{key}.{error.key}", error.problem, error.remedy) from None
        return self

    @model_validator(mode="after")
    def _all_simulated_or_none(self) -> Self:
        # A mixture would let the simulated operator confirm steps for real axes, or file
        # invented traces under real positions.
        for key, instrument in self.instruments.items():
            if (instrument.address == SIMULATED) != self.in_memory:
                raise KeyProblem(
                    f"{key}.address",
                    "real and simulated instruments cannot be mixed",
                    remedy=f'make every address "{SIMULATED}", or none',
                )
        return self

    @model_validator(mode="after")
    def _axes_are_wired(self) -> Self:
        taken: dict[tuple[str, str], str] = {}
        for name, axis in self.axes.by_name().items():
            if axis.controller not in self.controllers:
                raise KeyProblem(
                    f"axes.{name}.controller",
                    f"there is no [controllers.{axis.controller}]",
                    remedy=f"add it, or name one of {', '.join(self.controllers)}",
                )
            other = taken.setdefault((axis.controller, axis.channel), name)
            if other != name:
                raise KeyProblem(
                    f"axes.{name}.channel", f"axis {other} uses this channel too", remedy="choose another"
                )
        return self

    @model_validator(mode="after")
    def _polarization_has_its_means(self) -> Self:
        motor = self.axes.polarization
        self.polarization.check_motor(motor, by_hand=bool(motor) and self.by_hand(POLARIZATION_AXIS))
        self.polarization.check_switch(self.devices)
        return self

    @model_validator(mode="after")
    def _geometry_holds(self) -> Self:
        tables = {"": self.keep_out} | {
            f"setups.{name}.": setup.keep_out for name, setup in self.setups.items()
        }
        zones = {
            f"{prefix}keep_out[{number}]": zone
            for prefix, listed in tables.items()
            for number, zone in enumerate(listed, 1)
        }
        check_positioner(self.positioner, self.axes, self.hook, self.park, zones)
        check_scanner(self.positioner, self.axes, zones)
        if self.cut_phi and self.positioner == self.model_copy(update={"cut_phi": 0.0}).positioner:
            raise KeyProblem("cut_phi", "only a turntable has this", remedy="remove it")
        return self

    @model_validator(mode="after")
    def _parts_suit_the_geometry(self) -> Self:
        geometry = self.positioner
        if not geometry.has_hook:
            for key, remedy in self._parts_of_the_arc().items():
                raise KeyProblem(
                    key, f"only the arc has this, and not the geometry {geometry.name!r}", remedy
                )
        has_turning_stage = geometry.turns_antenna and any(getattr(self.axes, name) for name in ANTENNA_STAGE)
        if has_turning_stage and self.stage_mount is None:
            raise KeyProblem(
                "stage_mount",
                "it is missing, and the antenna stage needs it",
                remedy='write "over" if the stage turns with the antenna, or "under" if it carries the positioner',
            )
        if self.stage_mount and not geometry.turns_antenna:
            raise KeyProblem("stage_mount", "the antenna does not turn on this range", remedy="remove it")
        return self

    def _parts_of_the_arc(self) -> dict[str, str]:
        """The keys given here that need the arc, over an antenna that stands still, each with its remedy."""
        remove = "remove it"
        parts = {key: remove for key in ("arc_radius", "microscope", "probe") if getattr(self, key)}
        parts |= {f"axes.{name}": remove for name in TABLE_STAGE if getattr(self.axes, name)}
        if self.compact:
            parts["compact"] = "leave `geometry` out, since [compact] describes its own rotator"
        if self.simulation.elevation_zero_error:
            parts["simulation.elevation_zero_error"] = remove
        tables: dict[str, Setup | RangeSettings] = {
            f"setups.{name}.": each for name, each in self.setups.items()
        }
        for prefix, table in (tables | {"": self}).items():
            if table.feed == "probe" and not table.carrier:
                parts[f"{prefix}feed"] = (
                    "state `carrier = true` if probe and chip both turn with the positioner"
                )
            if table.receiver == "table":
                parts[f"{prefix}receiver"] = remove
        return parts

    @model_validator(mode="after")
    def _named_things_exist(self) -> Self:
        if self.setup is not None and self.setup not in self.setups:
            raise KeyProblem(
                "setup",
                f"there is no [setups.{self.setup}]",
                remedy=f"choose from {', '.join(self.setups) or 'none'}",
            )
        for fault in self.simulation.fault:
            if fault.axis and fault.axis not in self.homing_order:
                raise KeyProblem(
                    "simulation.fault", f"there is no motorised [axes.{fault.axis}]", remedy="name another"
                )
        for setup_name, setup in self.setups.items():
            for name, span in setup.limits.items():
                key = f"setups.{setup_name}.limits.{name}"
                if name in ROTARY_AXES:
                    raise KeyProblem(
                        key, "only stages have limits here", remedy="give the receiver a keep_out zone"
                    )
                self._check_within_travel(key, name, *span)
        return self

    @model_validator(mode="after")
    def _devices_have_names_of_their_own(self) -> Self:
        taken = {name.casefold().rstrip("_"): f"bias.{name}" for name in self.bias}
        for name in self.devices:
            key = f"devices.{name}"
            other = taken.setdefault(name.casefold().rstrip("_"), key)
            if other != key:
                raise KeyProblem(key, f"a state could not tell it from [{other}]", remedy="rename one")
        for fault in self.simulation.fault:
            if fault.device and fault.device not in self.devices:
                raise KeyProblem(
                    "simulation.fault", f"there is no [devices.{fault.device}]", remedy="name another"
                )
        return self

    @model_validator(mode="after")
    def _scene_follows_what_exists(self) -> Self:
        scene = self.simulation
        if scene.attenuator and scene.attenuator not in self.devices:
            raise KeyProblem(
                "simulation.attenuator", f"there is no [devices.{scene.attenuator}]", remedy="add it"
            )
        chip = scene.steerable
        if chip and chip.bias and chip.bias not in self.bias:
            raise KeyProblem("simulation.steerable.bias", f"there is no [bias.{chip.bias}]", remedy="add it")
        if chip and chip.device != SteerableChip().device and chip.device not in self.devices:
            raise KeyProblem(
                "simulation.steerable.device", f"there is no [devices.{chip.device}]", remedy="add it"
            )
        return self

    @model_validator(mode="after")
    def _microscope_fits_its_axes(self) -> Self:
        axes = [name for name in MICROSCOPE if getattr(self.axes, name)]
        if bool(axes) != bool(self.microscope):
            raise KeyProblem(
                "microscope",
                "this table and the microscope's axes belong together",
                remedy="give both or neither",
            )
        if self.microscope:
            for which in ("parked", "over_chuck"):
                position = self.microscope.position(which)
                if set(position) != set(axes):
                    raise KeyProblem(
                        f"microscope.{which}",
                        "it does not match the microscope's axes",
                        remedy=f"give a position for each of {', '.join(axes)} and no other",
                    )
                for name, value in position.items():
                    self._check_within_travel(f"microscope.{which}", name, value)
        return self

    @model_validator(mode="after")
    def _probe_fits_its_axis(self) -> Self:
        if self.probe:
            self._check_within_travel("probe.clear_height", "z", self.probe.clear_height)
            self._check_within_travel("probe.lowest", "z", self.probe.lowest)
            if self.axes.z and self.axes.z.tolerance > self.probe.overtravel / 2:
                raise KeyProblem(
                    "axes.z.tolerance",
                    "it could hide whether the probe is down",
                    remedy="keep it under half the overtravel",
                )
            if self.by_hand("z"):
                raise KeyProblem(
                    "probe", "a guided landing needs a motorised z axis", remedy="remove this table"
                )
            if self.highest_stage_m < self.probe.clear_height and not self.on_carrier:
                raise KeyProblem(
                    "microscope.highest_stage",
                    "a landing begins at `probe.clear_height`",
                    remedy="give at least that",
                )
        return self

    def _check_within_travel(self, key: str, name: str, *positions_m: float) -> None:
        axis = getattr(self.axes, name)
        if axis is None:
            raise KeyProblem(key, f"there is no [axes.{name}]", remedy="add it, or remove this")
        low, high = axis.travel
        if not all(low <= position <= high for position in positions_m):
            raise KeyProblem(
                key,
                "it is beyond the travel",
                remedy=f"stay within the {name} axis's travel of {low * 1e3:g} mm to {high * 1e3:g} mm",
            )


class RangeFile:
    """Range settings, with the name under which errors cite them."""

    def __init__(
        self, table: dict[str, Any], source: str, path: Path | None = None, named: bool = False
    ) -> None:
        """`named` is whether the user named the file on the command line or in Python, and so trusts it."""
        settings = validate(RangeSettings, table, source)
        if path and settings.simulation.replay:  # from the range file's own folder
            replayed = path.parent / settings.simulation.replay
            scene = settings.simulation.model_copy(update={"replay": str(replayed)})
            settings = settings.model_copy(update={"simulation": scene})
        self.settings = settings
        self.source = source
        self.path = path
        self.named = named
        self.opened_as = path
        """The path before links were followed. One of them may come to lead to another file."""

    @property
    def path_gain_file(self) -> Path | None:
        """The file that `receiver.path_gain` names, from the range file's own folder."""
        receiver = self.settings.receiver
        return self._beside(receiver.path_gain if receiver else None)

    @property
    def receiver_pattern_file(self) -> Path | None:
        """Likewise for `receiving_antenna.pattern`."""
        antenna = self.settings.receiving_antenna
        return self._beside(antenna.pattern if antenna else None)

    def _beside(self, name: str | None) -> Path | None:
        if name is None:
            return None
        return self.path.parent / name if self.path else Path(name)

    def require_analyzer(self, purpose: str = "this") -> None:
        """Refuse work that needs a network analyser, if the range has none. `purpose` is like "a calibration"."""
        if self.settings.vna is None:
            raise InputError(
                f"{self.source} has no network analyser, which {purpose} needs",
                remedy="add a [vna] table; a [receiver] measures only scans that have a [transmitter]",
                key="vna",
            )

    def as_it_is_now(self) -> "RangeFile":
        """Read afresh, since a zone may have been added. It is this very object if no setting has changed."""
        if self.opened_as is None:
            return self
        fresh = RangeFile(read_toml(self.opened_as), self.source, self.opened_as.resolve(), self.named)
        fresh.opened_as = self.opened_as
        return self if fresh.settings == self.settings else fresh


def range_text(range_file: RangeFile) -> str:
    """The text of a range's file, or of the built-in range that it is."""
    built_in = BUILT_IN_COMPACT if range_file.settings.compact else BUILT_IN_RANGE
    return read_settings_text(range_file.path or built_in)


def load_range(path: Path | None, named: bool = False) -> RangeFile:
    """Read a range file, or the built-in simulated range if `path` is None."""
    if path is None:
        return RangeFile(read_toml(BUILT_IN_RANGE), "the built-in range")
    if path == COMPACT and not path.is_file():
        return RangeFile(read_toml(BUILT_IN_COMPACT), "the built-in compact range")
    range_file = RangeFile(read_toml(path), str(path), path.resolve(), named)
    range_file.opened_as = path.absolute()
    return range_file
