"""A known pattern, written as a table in a random way, and the verdict on how it is read."""

from dataclasses import dataclass

import numpy as np

import mmrange
from mmrange.data._states import require_one_state

FREQUENCIES_GHZ = (76.0, 77.5)
THETA = [
    "theta_deg",
    "Theta",
    "Theta ({})",
    "θ [{}]",
    "THETA_{}",
    "Angle",
    "Angle ({})",
    "Table Angle",
    "Th",
    "Winkel",
]
PHI = ["phi_deg", "Phi", "Phi ({})", "φ / {}", "Ph", "Ph ({})", "Roll ({})", "Schnitt"]
FREQUENCY = {"frequency_hz": 1e9, "Freq (GHz)": 1, "f [MHz]": 1e3, "Frequency": 1e9, "Freq": 1, "GHz": 1}
LEVELS = {
    "db": [
        "s21_db",
        "S21 (dB)",
        "Gain (dBi)",
        "Gain",
        "Amp (dB)",
        "Mag",
        "Magnitude",
        "Power (dBm)",
        "Level",
        "Pegel",
    ],
    "dbd": ["Gain (dBd)", "gain_dbd"],
    "field": ["s21_abs", "Mag", "Magnitude (lin)", "Amplitude", "mag(rETotal) [V]"],
    "power": ["Gain (lin)", "Power (mW)", "GainTotal []", "Power"],
}
PHASES = ["Phase", "Phase ({})", "Ph ({})", "Ph", "arg [{}]"]
EXTRAS = ["Temperature (C)", "Index", "Time", "Comment", "Noise floor (dBm)", "Power (dBm)", "SWR", "Std"]


def level_db(theta_deg, phi_deg, frequency_ghz):
    """An oval beam, so that swapped or scaled angles show."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    power = 20 * abs(np.cos(theta / 2)) ** (30 + 16 * np.sin(phi) ** 2) + 1e-3
    return 10 * np.log10(power) + frequency_ghz - FREQUENCIES_GHZ[0]


def phase_deg(theta_deg):
    return 40 * np.sin(np.radians(theta_deg)) + 12.3


@dataclass
class Written:
    text: str
    encoding: str
    offset_db: float
    frequencies_ghz: tuple
    samples: int
    widest_deg: float
    has_phase: bool


def _angle(rng, spellings, degrees):
    spelling = rng.choice(spellings)
    is_radians = not spelling.endswith("_deg") and rng.random() < 0.3
    unit = rng.choice(["rad", "radians"] if is_radians else ["deg", "°", "degrees"])
    return spelling.format(unit), np.radians(degrees).round(
        rng.choice([4, 9])
    ) if is_radians else degrees.round(3)


def _level(rng, values_db):
    form = rng.choice(list(LEVELS), p=[0.6, 0.1, 0.15, 0.15])
    values = {
        "db": values_db,
        "dbd": values_db - 2.15,
        "field": 10 ** (values_db / 20),
        "power": 10 ** (values_db / 10),
    }
    return rng.choice(LEVELS[form]), values[form]


def _extra(rng, heading, rows):
    cells = {"Index": np.arange(rows), "Time": "10:15:00", "Comment": "ok", "Power (dBm)": -5.0}
    return heading, np.broadcast_to(cells.get(heading, (21 + rng.random(rows)).round(3)), rows)


def draw(seed):
    rng = np.random.default_rng(seed)
    widest, step = rng.choice([60, 90, 180]), rng.choice([3, 5])
    phis = [[0], [0, 90], [0, 45, 90, 135]][rng.integers(3)]
    frequencies = FREQUENCIES_GHZ[: rng.integers(3)]
    is_wide = len(frequencies) == 2 and rng.random() < 0.4
    grid = np.meshgrid(
        frequencies[: 1 if is_wide else 2] or [76.0],
        phis,
        np.arange(-widest, widest + 1, step),
        indexing="ij",
    )
    ghz, phi, theta = (each.ravel().astype(float) for each in grid)
    if rng.random() < 0.3:
        theta, phi = (each + rng.uniform(-0.02, 0.02, each.size) for each in (theta, phi))
    offset_db = rng.choice([-45.0, 0.0, 40.0])
    groups = [[_angle(rng, THETA, theta)]]
    if len(phis) > 1:
        groups.append([_angle(rng, PHI, phi)])
    else:
        phi = np.zeros(phi.size)
    has_phase = not is_wide and rng.random() < 0.4
    if is_wide:
        heading, values = _level(rng, level_db(theta, phi, np.array(frequencies)[:, None]) + offset_db)
        way = rng.choice(["{0} at {1:g} GHz", "{1:g}GHz {0}", "{0} - Freq='{1:g}GHz'"])
        levels = [(way.format(heading, each), row) for each, row in zip(frequencies, values, strict=True)]
    else:
        levels = [_level(rng, level_db(theta, phi, ghz) + offset_db)]
        if frequencies:
            heading = rng.choice(list(FREQUENCY))
            groups.append([(heading, ghz * FREQUENCY[heading])])
    groups.append(levels + ([_angle(rng, PHASES, phase_deg(theta))] if has_phase else []))
    extras = [
        heading for heading in rng.choice(EXTRAS, rng.integers(3), replace=False) if heading != levels[0][0]
    ]
    groups += [[_extra(rng, heading, theta.size)] for heading in extras]
    order = rng.permutation(len(groups)) if rng.random() < 0.6 else range(len(groups))
    columns = [column for group in order for column in groups[group]]
    gaps = rng.choice(theta.size, rng.choice([0, 0, 3]), replace=False)
    text = _as_text(rng, columns, next(i for i, column in enumerate(columns) if column is levels[0]), gaps)
    samples = theta.size * len(levels) - gaps.size
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    return Written(text, encoding, offset_db, frequencies, samples, widest, has_phase)


def _as_text(rng, columns, level_column, gaps):
    separator = rng.choice([",", ";", "\t"])
    mark = "." if separator == "," else rng.choice([".", ","])
    cells = [
        [each if isinstance(each, str) else f"{each:.11g}".replace(".", mark) for each in values.tolist()]
        for _, values in columns
    ]
    for gap in gaps:
        cells[level_column][gap] = ""
    lines = [
        separator.join(heading for heading, _ in columns),
        *map(separator.join, zip(*cells, strict=True)),
    ]
    title = ["Horn 3, measured on 5 May", ""] if rng.random() < 0.3 else []
    closing = [rng.choice(["END", "End of data"])] if rng.random() < 0.2 else []
    return rng.choice(["\n", "\r\n"]).join([*title, *lines, *closing, ""])


def is_the_pattern(measurement, written):
    """Whether it has all the samples, each at its own angles and frequency."""
    if "s21" not in measurement:
        return False
    s21, theta = measurement["s21"].values, measurement["theta_deg"].values[:, None]
    phi = measurement["phi_deg"].values[:, None] if "phi_deg" in measurement else 0
    ghz = measurement["frequency_hz"].values / 1e9
    if written.frequencies_ghz and not np.array_equal(ghz, written.frequencies_ghz):
        return False
    field = 10 ** ((level_db(theta, phi, np.nan_to_num(ghz, nan=76.0)) + written.offset_db) / 20)
    expected = field * np.exp(1j * np.radians(phase_deg(theta)) * written.has_phase)
    is_there = np.isfinite(s21)
    return bool(
        written.samples <= is_there.sum() <= written.samples + 3
        and abs(np.abs(theta).max() - written.widest_deg) < 5.1
        and (np.abs(s21 / expected - 1)[is_there] < 0.005).all()
    )


def verdict(seed, folder):
    """ "read", "refused" with a remedy, or "misread"."""
    written = draw(seed)
    path = folder / f"{seed}.csv"
    path.write_bytes(written.text.encode(written.encoding))
    try:
        measurement = mmrange.load(path)
        require_one_state(measurement)
    except mmrange.InputError as error:
        return "refused" if error.remedy else "misread"
    return "read" if is_the_pattern(measurement, written) else "misread"
