"""The vendor's own client drives the FSW's emulator over TCP."""

import contextlib

import numpy as np
import pytest

from tests.support.served import serving
from tests.support.transmitters import FUNDAMENTAL_HZ, HORN_DBI, RANGE, dipole_eirp_dbm, free_space_loss_db


def test_rsfsw_sets_a_sweep_up_and_finds_the_tone():
    from RsFsw import RsFsw, enums

    with serving(**RANGE | {"bias": None, "park": {"elevation": 30}}) as server:
        address = server.address("receiver").replace("TCPIP0", "TCPIP")
        with contextlib.closing(RsFsw(address, options="SelectVisa='socket'")) as client:
            client.initiate.continuous.set(False)
            client.sense.frequency.center.set(FUNDAMENTAL_HZ + 10e6)
            client.sense.frequency.span.set(100e6)
            client.sense.bandwidth.resolution.set(1e6)
            client.sense.sweep.time.set(0.02)
            client.sense.window.detector.function.set(enums.DetectorB.RMS)
            client.calculate.unit.power.set(enums.PowerUnit.DBM)
            client.initiate.immediate_with_opc()
            levels_dbm = client.trace.data.get(enums.TraceNumber.TRACe1)
            assert not client.sense.mixer.state.get()
            assert int(client.status.questionable.power.condition.get()) == 0
    assert np.argmax(levels_dbm) == 400
    expected_dbm = dipole_eirp_dbm(30) + HORN_DBI - free_space_loss_db(FUNDAMENTAL_HZ)
    assert max(levels_dbm) == pytest.approx(expected_dbm, abs=0.02)
