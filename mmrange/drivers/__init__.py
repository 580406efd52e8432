"""Instrument drivers. The names here are what a lab's own driver builds on; docs/own-driver.md is the guide."""

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._base import Analyzer, Controller, Converter, DriverContext, Supply, SweepSetup
from mmrange.drivers._connection import Connection
from mmrange.drivers._devices.settable import Settable
from mmrange.drivers._receivers.base import Level, Receiver, Tone

__all__ = [
    "Analyzer",
    "Connection",
    "Controller",
    "Converter",
    "DriverContext",
    "InstrumentFault",
    "Level",
    "MotionFault",
    "Receiver",
    "Settable",
    "Supply",
    "SweepSetup",
    "Tone",
]
