import struct

import pytest

from tests.support.lab import POSITIONERS, SUPPLY, Lab


def emulator(key, **changes):
    lab = Lab(**changes)
    return lab.simulator.emulators[key].receive, lab.world.clock


def test_an_unknown_header_queues_error_113_and_sets_the_status_bit():
    send, _ = emulator("vna")
    assert send(b"SENS1:FREQU:STAR 1\n*ESR?\n") == b"32\n"
    assert send(b"SYST:ERR?\n").startswith(b'-113,"Undefined header')
    assert send(b"SYST:ERR?\n").startswith(b"0,")


@pytest.mark.parametrize(("model", "code"), [("zva", b"-113"), ("zna", b"0,")])
def test_each_model_has_only_its_own_headers(model, code):
    send, _ = emulator("vna", vna={"model": model})
    send(b"CALC:DATA:TRAC? 'Trc1',SDAT\n")
    assert send(b"SYST:ERR?\n").startswith(code)


def test_long_forms_units_paths_and_split_lines_are_understood():
    send, _ = emulator("vna")
    assert send(b"sense1:frequency:start 230GHZ;ST") == b""
    assert send(b"OP 240e9\r\nFREQ:STAR?;STOP?;:SWE:POIN?\n") == b"230000000000;240000000000;201\n"


def test_the_byte_order_follows_the_setting():
    send, _ = emulator("vna")
    send(b"SWE:POIN 2\nFORM REAL,64\nFORM:BORD NORM\n")
    assert send(b"CALC1:DATA:STIM?\n") == b"#216" + struct.pack(">2d", 220e9, 330e9) + b"\n"


def test_a_sweep_takes_points_over_bandwidth_and_an_early_read_is_stale():
    send, clock = emulator("vna")
    send(b"SWE:POIN 221\nBAND 10\nINIT:CONT OFF\nINIT;*OPC\n")
    clock.wait(22.0)
    stale = send(b"CALC:DATA? SDAT\n")
    assert send(b"*ESR?\n") == b"0\n"
    clock.wait(0.2)
    assert send(b"*ESR?\n") == b"1\n"
    assert send(b"CALC:DATA? SDAT\n") != stale


def test_a_refused_move_is_silent_and_moves_no_axis():
    send, _ = emulator("controllers.positioner")
    assert send(b"MOV 1 10 2 60\n") == b""
    assert send(b"ERR?\nERR?\nONT?\n") == b"7\n0\n1=1 \n2=1\n"
    assert send(b"XYZ\nERR?\nPOS? 9\nERR?\n") == b"2\n15\n"


def test_an_axis_ramps_and_the_stop_byte_halts_it():
    send, clock = emulator("controllers.positioner")
    send(b"MOV 1 100\n")
    clock.wait(3)  # 5° while it reaches 10°/s in one second, then 20°
    assert send(b"\x18ERR?\n") == b"10\n"
    clock.wait(3)
    assert float(send(b"POS? 1\n")[2:]) == pytest.approx(25 - 10 * 0.02, abs=4e-3)  # it lags by 20 ms


@pytest.mark.parametrize(
    ("key", "changes", "sent", "reply"),
    [
        ("vna", {"vna": {"model": "pna"}}, b"CALC1:PAR:SDEF 'a','S21'\nSYST:ERR?\n", b"-113,"),
        ("vna", {"vna": {"model": "zna"}}, b"SENS1:SWE:MODE SING\nSYST:ERR?\n", b"-113,"),
        ("bias.vdd", {"bias": {"vdd": SUPPLY}}, b"FREQ 1\nSYST:ERR?\n", b"-113,"),
        ("controllers.positioner", POSITIONERS["esp301"], b"1XX\rTE?\rTE?\r", b"6\r\n0\r\n"),
        (
            "controllers.positioner",
            POSITIONERS["esp301"],
            b"PA1\r3PA1\r1PA\rTE?\rTE?\rTE?\r",
            b"37\r\n9\r\n38\r\n",
        ),
        (
            "controllers.positioner",
            POSITIONERS["esp301"],
            b"02PA99\r1MF\r1PA1\rTE?\rTE?\r",
            b"206\r\n113\r\n",
        ),
        (
            "controllers.positioner",
            POSITIONERS["grbl"],
            b"$Q\nM99\n5\n",
            b"error:3\r\nerror:20\r\nerror:1\r\n",
        ),
        ("controllers.positioner", POSITIONERS["grbl"], b"$J=X1F9\n$J=X-1\n", b"error:15\r\nerror:22\r\n"),
        ("controllers.positioner", POSITIONERS["grbl"], b"G21\r\n", b"ok\r\nok\r\n"),
    ],
)
def test_each_emulator_refuses_with_its_instruments_own_error(key, changes, sent, reply):
    assert emulator(key, **changes)[0](sent).startswith(reply)


def test_a_pna_is_big_endian_until_told_otherwise():
    send, _ = emulator("vna", vna={"model": "pna"})
    assert send(b"SWE:POIN 1\nFORM REAL,64\nCALC1:X?\n") == b"#18" + struct.pack(">d", 220e9) + b"\n"


def test_grbl_is_silent_while_it_homes_and_a_reset_in_motion_loses_the_position():
    send, clock = emulator("controllers.positioner", **POSITIONERS["grbl"])
    assert send(b"$H\n?") == b""
    clock.wait(100)
    assert send(b"?").startswith(b"ok\r\n<Idle|MPos:-1.000,0.000,-1.000")
    assert send(b"$J=G21 G90 G53 X-100 F600\n\x18?").split(b"\r\n")[1::4] == [
        b"ALARM:3",
        b"<Alarm|MPos:0.000,0.000,0.000|FS:0,0>",
    ]
