"""What follows the states of a simulated range: the steerable chip's beam and gain, and an attenuator."""

from collections.abc import Mapping
from typing import NamedTuple

from mmrange.data._settings.devices import State
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.steerable import SteerableChip

_LEAKAGE = 1e-3
"""The share of the field that passes without bias."""
_MATCHED = 0.1
_UNBIASED = -0.5j


class Steering(NamedTuple):
    """How the steerable chip is set."""

    beam_deg: tuple[float, float]
    """The θ and φ of its peak."""
    share: float = 1.0
    """Of the field at full bias."""

    @property
    def reflection(self) -> complex:
        return self.share * _MATCHED + (1 - self.share) * _UNBIASED


def steering_of(settings: RangeSettings, states: Mapping[str, State]) -> Steering:
    """Return the chip's setting. `states` holds each device's state, and each supply's voltage."""
    chip = settings.simulation.steerable or SteerableChip()
    beam = _number_of(settings, chip.device, states) if chip.device in settings.devices else 0
    share = float(states[chip.bias]) / chip.full_bias if chip.bias else 1.0
    return Steering(chip.beams[round(beam) % len(chip.beams)], min(max(share, _LEAKAGE), 1.0))


def attenuation(settings: RangeSettings, states: Mapping[str, State]) -> float:
    """Return the factor by which the attenuator, whose state is in dB, changes the transmission."""
    name = settings.simulation.attenuator
    return 10 ** (-_number_of(settings, name, states) / 20) if name else 1.0


def _number_of(settings: RangeSettings, name: str, states: Mapping[str, State]) -> float:
    """Return a device's state as a number. A name counts by its place among the device's values, from 0."""
    state = states[name]
    if not isinstance(state, str):
        return state
    names = [str(each).casefold() for each in settings.devices[name].values or ()]
    return names.index(state.casefold()) if state.casefold() in names else 0
