"""Devices for a simulated range, as tables of its range file."""

BEAMFORMER = {
    "model": "text-lines",
    "address": "simulated",
    "limits": [0, 15],
    "settle": "10 ms",
    "commands": {"set": "BEAM {state}", "query": "BEAM?"},
}
SWITCH = {
    "model": "text-lines",
    "address": "simulated",
    "values": ["left", "right", "off"],
    "safe_state": "off",
    "commands": {"set": "PATH {state}", "query": "PATH?", "reply": "PATH={state};", "acknowledgement": "OK"},
}
ATTENUATOR = {
    "model": "text-lines",
    "address": "simulated",
    "limits": [0, 100],
    "settle": "50 ms",
    "commands": {"set": "ATT {state}", "query": "ATT?"},
}


def beam_deg(state):
    """Where the steerable chip points, in the plane φ = 0, as docs/simulator.md says."""
    return 5 * state - 37.5
