"""A DC supply with one output and the usual SCPI commands."""

import re

from mmrange.data._errors import InstrumentFault, SetupFault
from mmrange.drivers._base import DriverContext, Supply
from mmrange.drivers._scpi import Scpi

# Each is matched against the first two fields of the identity: maker and model.
_KNOWN = re.compile(r",\s*N57\d\dA$|^mmrange,", re.IGNORECASE)
_UNSUITABLE = {
    "a source meter, on which these commands set no current limit, and measuring turns the output on": re.compile(
        r"KEITHLEY.*,\D*(24\d\d|26\d\d|6430)|,\s*B29\d\d", re.IGNORECASE
    ),
    "a supply with several outputs, of which these commands reach whichever is selected": re.compile(
        r"KEITHLEY.*,\D*22[23]\d|,\s*(DP8[23]\d|DP9\d\d|DP2\d{3}|E3631|E364[6-9]|HMP\d|HMC804[23]|SPD3)",
        re.IGNORECASE,
    ),
}


class ScpiSupply(Supply):
    """Driver of a SCPI supply. It never measures while the output is off, which turns some supplies on."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._scpi = Scpi(context.connection)
        self._maker_and_model = ""

    def connect(self) -> str:
        identity = self._scpi.identify()
        self._maker_and_model = ",".join(identity.split(",")[:2])
        for kind, models in _UNSUITABLE.items():
            if models.search(self._maker_and_model):
                self.connection.close()
                raise SetupFault(
                    f"{self.connection.label} identifies itself as {identity[:80]!r}. That is {kind}",
                    remedy="use a supply with one output, or a driver of your own",
                )
        self._scpi.write("*CLS")
        self._scpi.is_on("OUTP?")
        for setting in ("VOLT?", "CURR?"):  # an analyser would take OUTP too, but cannot answer these
            self._scpi.number(setting)
        return identity

    def advice(self) -> list[str]:
        if _KNOWN.search(self._maker_and_model):
            return []
        return [
            "mmrange does not know this model, and watches only the output that is selected. Before you connect a "
            "chip, make sure that it has one output, that CURR sets its current limit, and that OUTP 0 turns it off."
        ]

    def turn_on(self, voltage_v: float, current_limit_a: float) -> None:
        self._scpi.write(f"CURR {current_limit_a:.9g}", f"VOLT {voltage_v:.9g}")
        # A refused value would leave the last user's in place.
        self._scpi.raise_queued_errors("setting the bias")
        self._scpi.write("OUTP 1")
        self._scpi.raise_queued_errors("turning the bias on")

    def turn_off(self) -> None:
        self._scpi.write("OUTP 0")
        if self._scpi.is_on("OUTP?"):
            raise InstrumentFault(f"{self.connection.label} did not turn off", remedy="turn it off by hand")

    def read(self) -> tuple[float, float]:
        if not self._scpi.is_on("OUTP?"):
            return 0.0, 0.0
        return self._scpi.number("MEAS:VOLT?"), self._scpi.number("MEAS:CURR?")
