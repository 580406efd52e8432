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
