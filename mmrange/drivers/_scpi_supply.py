"""A DC supply with one output and the usual SCPI commands."""

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._base import DriverContext, Supply
from mmrange.drivers._scpi import Scpi


class ScpiSupply(Supply):
    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._scpi = Scpi(context.connection)

    def connect(self) -> str:
        self.connection.open()
        identity = self._scpi.query("*IDN?")
        self._scpi.write("*CLS")
        self.read()  # an analyser would take OUTP too, but cannot answer this
        return identity

    def turn_on(self, voltage_v: float, current_limit_a: float) -> None:
        self._scpi.write(f"CURR {current_limit_a:.9g}", f"VOLT {voltage_v:.9g}")
        self._scpi.raise_queued_errors(
            "setting the bias"
        )  # a refused value would leave the last user's in place
        self._scpi.write("OUTP 1")
        self._scpi.raise_queued_errors("turning the bias on")

    def turn_off(self) -> None:
        self._scpi.write("OUTP 0")
        if self._scpi.number("OUTP?"):
            raise InstrumentFault(f"{self.connection.label} did not turn off; turn it off by hand.")

    def read(self) -> tuple[float, float]:
        return self._scpi.number("MEAS:VOLT?"), self._scpi.number("MEAS:CURR?")
