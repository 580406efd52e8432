"""Clients that others wrote drive the served emulators over TCP."""

import contextlib
import warnings

import numpy as np
import pytest

from tests.support.closed_forms import DIRECTIVITY_DBI, C
from tests.support.lab import POSITIONERS
from tests.support.served import serving

WAVELENGTH_M = C / np.array([220e9, 275e9, 330e9])
GAIN = 10 ** (np.array([DIRECTIVITY_DBI[hz] for hz in (220e9, 275e9, 330e9)]) / 10) * (1 - 0.25**2)
FRIIS = np.sqrt(GAIN * 100) * WAVELENGTH_M / (4 * np.pi * 0.18)


@pytest.mark.parametrize(("model", "expected"), [("zva", FRIIS), ("pna", 0.25)])
def test_scikit_rf_sets_the_sweep_and_gets_the_active_trace(model, expected):
    import skrf
    from skrf.vi.vna import keysight, rohde_schwarz

    with serving(vna={"model": model}) as server:
        client = {"zva": rohde_schwarz.ZVA, "pna": keysight.PNA}[model](server.address("vna"))
        with contextlib.closing(client._resource):
            client.timeout = 5000
            client.ch1.frequency = skrf.Frequency(220, 330, 3, unit="GHz")
            client.ch1.if_bandwidth = 100
            network = client.ch1.get_active_trace()  # after a preset, S21 on a ZVA and S11 on a PNA
            assert client.query("SYST:ERR?").startswith("0,")
    assert network.f.tolist() == [220e9, 275e9, 330e9]
    np.testing.assert_allclose(abs(network.s.ravel()), expected, rtol=0.02)


@pytest.mark.parametrize("model", ["zva", "zna"])
def test_rs_instrument_sweeps_with_its_own_status_checks(model):
    from RsInstrument import RsInstrument, StatusException

    with serving(vna={"model": model}) as server:
        address = server.address("vna").replace("TCPIP0", "TCPIP")
        with contextlib.closing(RsInstrument(address, options="SelectVisa='socket'")) as client:
            assert model.upper() in client.full_instrument_model_name
            for line in ("SENS1:SWE:POIN 3", "SENS1:BAND 100", "INIT1:CONT OFF"):
                client.write_str(line)
            client.write_str_with_opc("INIT1:IMM")
            values = client.query_bin_or_ascii_float_list("FORM REAL,32;CALC1:DATA? SDAT")
            with pytest.raises(StatusException, match="-113"):
                client.write_str("SENS1:NOTHING 1")
    np.testing.assert_allclose(abs(np.array(values).view(complex)), FRIIS, rtol=0.02)


def test_pymeasure_sweeps_a_vectorstar_and_waits_for_its_reply():
    from pymeasure.instruments.anritsu import AnritsuMS464xB

    with serving(vna={"model": "vectorstar"}, extender=None) as server, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        address = f"TCPIP0::127.0.0.1::{server.ports['vna']}::SOCKET"
        automatic = dict.fromkeys(("active_channels", "installed_ports", "traces_per_channel"), "auto")
        client = AnritsuMS464xB(
            address, visa_library="@py", read_termination="\n", write_termination="\n", **automatic
        )
        with contextlib.closing(client.adapter):
            channel = client.ch_1
            client.hold_function_all_channels = "HOLD"
            channel.frequency_start, channel.frequency_stop, channel.number_of_points = 27e9, 29e9, 3
            channel.bandwidth = 12
            channel.pt_1.power_level = -5
            channel.tr_3.measurement_parameter = "S11"
            channel.tr_3.activate()
            began_s = server.simulator.world.clock.now()
            client.trigger_single()
            values = channel.values(":CALC{ch}:DATA:SDAT?")
            assert server.simulator.world.clock.now() - began_s >= 3 / 10
            assert (channel.bandwidth, channel.pt_2.power_level, channel.sweep_type) == (10, -5, "LIN")
            assert client.check_errors() == []
            client.write(":OUTP OFF")
            assert len(client.check_errors()) == 1
    np.testing.assert_allclose(np.array(values).view(complex), 0.25, rtol=0.02)


def test_pipython_homes_moves_and_hears_errors():
    from pipython import GCSDevice, GCSError, pitools
    from pipython.pidevice.interfaces.pisocket import PISocket

    with serving(simulation={"pace": 50}) as server:
        with GCSDevice(gateway=PISocket("127.0.0.1", server.ports["controllers.positioner"])) as client:
            assert client.qSAI() == ["1", "2"]
            client.FNL("2")
            pitools.waitonreferencing(client, "2", timeout=10, polldelay=0.02)
            client.MOV({"1": 30, "2": 12.5})
            pitools.waitontarget(client, ["1", "2"], timeout=10, polldelay=0.02)
            assert dict(client.qPOS()) == pytest.approx({"1": 30, "2": 12.5}, abs=1e-3)
            with pytest.raises(GCSError) as refusal:
                client.MOV("2", 60)
        assert refusal.value.val == 7
        assert server.simulator.world.position("elevation") == 12.5


def test_pymeasure_moves_an_esp300_and_reads_its_errors():
    from pymeasure.instruments.newport import ESP300

    with serving(**POSITIONERS["esp301"]) as server, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        address = f"ASRL{server.address('controllers.positioner')}::INSTR"
        client = ESP300(address, visa_library="@py", read_termination="\r\n", write_termination="\r")
        with contextlib.closing(client.adapter):
            client.y.position = -7.5
            client.y.wait_for_stop()
            assert (client.y.position, client.y.units) == (pytest.approx(-7.5, abs=1e-3), "degree")
            assert (client.y.left_limit, client.y.right_limit, client.errors) == (-38.5, 12.5, [])
            client.y.position = 13
            assert "positive software limit" in str(client.errors[0]).lower()
        assert server.simulator.world.position("elevation") == 20  # its sign is -1 and its offset 12.5°
