"""A deliberately mismatched feed and probe for the simulated range, and what they must measure as."""

import numpy as np

SWEEP = {"start": "220 GHz", "stop": "330 GHz", "step": "5 GHz", "if_bandwidth": "1 kHz"}
FREQUENCY_HZ = np.linspace(220e9, 330e9, 23)
TRACE = {"kind": "trace", "polarizations": None, "region": None, "sweep": SWEEP}
FEED = {
    "feed_loss": 1,
    "feed_delay": "7 ps",
    "feed_s11": {"level": -20, "phase": 90},
    "feed_s22": {"level": -20},
}
PROBE = {"loss": 2, "delay": "4 ps", "s11": {"level": -20, "phase": 180}, "s22": {"level": -20, "phase": -90}}


def through(loss_db, delay_s):
    return 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)


FEED_S = {"s21": through(1, 7e-12), "s11": 0.1j, "s12": through(1, 7e-12), "s22": 0.1}
PROBE_S = {"s21": through(2, 4e-12), "s11": -0.1, "s12": through(2, 4e-12), "s22": -0.1j}


def seen_through(network, reflection):
    return network["s11"] + network["s21"] ** 2 * reflection / (1 - network["s22"] * reflection)


def write_s1p(path, values, frequency_hz=FREQUENCY_HZ):
    rows = zip(frequency_hz, np.broadcast_to(values + 0j, frequency_hz.shape), strict=True)
    path.parent.mkdir(exist_ok=True)
    path.write_text("# Hz S RI R 50\n" + "".join(f"{hz} {s.real} {s.imag}\n" for hz, s in rows))
    return path
