"""Instrument drivers. The names here are what a lab's own driver builds on; docs/own-driver.md is the guide."""

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._base import Analyzer, Controller, Converter, DriverContext, Supply, SweepSetup
from mmrange.drivers._connection import Connection
from mmrange.drivers._devices.settable import Settable

__all__ = [
    "Analyzer",
    "Connection",
    "Controller",
    "Converter",
    "DriverContext",
    "InstrumentFault",
    "MotionFault",
    "Settable",
    "Supply",
    "SweepSetup",
]
