"""One known antenna, written as other programs write it. Nothing here uses the package's own writers.

The antenna is a short dipole along x, of directivity 1.5, with a weaker one along y in quadrature.
"""

import itertools

import numpy as np

THETAS, PHIS = np.arange(0, 181, 30.0), np.arange(0, 361, 45.0)
FREQUENCIES_HZ = (10e9, 12e9)
VOLTS = np.sqrt(376.730313668 / (2 * np.pi))  # r·E of a gain of one, for one watt
_MOMENT = np.sqrt(1.5 / 1.25) * np.array([1, 0.5j])


def field(theta_deg, phi_deg):
    """(Eθ, Eφ), whose total power is the gain."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    x, y = _MOMENT
    return (x * np.cos(phi) + y * np.sin(phi)) * np.cos(theta), y * np.cos(phi) - x * np.sin(phi)


def ludwig3(theta_deg, phi_deg):
    (e_theta, e_phi), phi = field(theta_deg, phi_deg), np.radians(phi_deg)
    return e_theta * np.cos(phi) - e_phi * np.sin(phi), e_theta * np.sin(phi) + e_phi * np.cos(phi)


def parts(values, factor=1.0):
    return " ".join(
        f"{part: .8E}" for value in values for part in ((factor * value).real, (factor * value).imag)
    )


def db(value):
    return 20 * np.log10(max(abs(value), 1e-10))


def degrees(value):
    return np.degrees(np.angle(value))


def theta_fastest():
    return [(theta, phi) for phi in PHIS for theta in THETAS]


def cut():
    return "".join(
        f"Field data in cuts\n0.0 30.0 7 {phi} 3 1 2\n"
        + "".join(f"{parts(ludwig3(theta, phi))}\n" for theta in THETAS)
        for phi in PHIS
    )


def grd():
    rows = "".join(f"{parts(field(theta, phi))}\n" for theta in THETAS for phi in PHIS)
    one_set = f"0.0 0.0 360.0 180.0\n9 7 0\n{rows}"
    return f"Field data in grid\nFREQUENCIES [GHz]:\n 0.1E+02\n 0.12E+02\n++++\n1\n2 1 2 7\n0 0\n0 0\n{one_set * 2}"


def sph():
    """Only TM modes with n = 1 and m = ∓1, whose far field is ±(√3/2) Q (cos θ θ̂ ± j φ̂) exp(±jφ) j."""
    x, y = _MOMENT.conj() * 1j / np.sqrt(3)
    rows = [f"0.0 0.0 {parts([q])}" for q in (x + 1j * y, -(x - 1j * y))]
    header = "Freq [GHz]: 10.0\nSWE\n4 4 1 1\nRotation angles\n0 180 0 359 0\n0 180 0 359 0\nNAME\nNAME\n"
    return f"{header}0 0.0\n0.0 0.0 0.0 0.0\n1 0.5\n{rows[0]}\n{rows[1]}\n"


def ffs(powers=(0.4, 0.45, 0.5)):
    text = (
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n// #Frequencies\n2\n\n"
    )
    text += "// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
    text += "// Radiated/Accepted/Stimulated Power , Frequency\n"
    text += "".join("".join(f"{value:e}\n" for value in (*powers, hz)) + "\n" for hz in FREQUENCIES_HZ)
    rows = "".join(
        f"{phi:8.3f} {theta:8.3f} {parts(field(theta, phi), VOLTS * 0.5**0.5)}\n"
        for theta, phi in theta_fastest()
    )
    return (
        text
        + f"// >> Total #phi samples, total #theta samples\n9 7\n\n// >> Phi, Theta, Re(E_Theta)\n{rows}\n"
        * 2
    )


def cst_ascii(names=("Theta", "Phi  "), components=field, total="Grlz", unit="dB    "):
    def level(value):
        return db(value) if "dB" in unit else abs(value) ** (1 if unit.startswith("V") else 2)

    text = f"Theta [deg.]  Phi   [deg.]  Abs({total})[{unit}]   "
    text += (
        "".join(f"Abs({name})[{unit}]  Phase({name})[deg.]  " for name in names)
        + f"Ax.Ratio[dB    ]\n{'-' * 120}\n"
    )
    for theta, phi in theta_fastest():
        one, two = components(theta, phi)
        values = (
            level(np.hypot(abs(one), abs(two))),
            level(one),
            degrees(one) % 360,
            level(two),
            degrees(two) % 360,
            6,
        )
        text += f"{theta:8.3f} {phi:12.3f} " + " ".join(f"{value:18.7e}" for value in values) + "\n"
    return text


def ffd():
    rows = "".join(f"{parts(field(theta, phi))}\n" for theta in THETAS for phi in PHIS)
    return "0 180 7\n0 360 9\nFrequencies 2\n" + "".join(f"Frequency {hz:e}\n{rows}" for hz in FREQUENCIES_HZ)


def ffe(request="FarField1", kind="Gain"):
    text = ""
    for hz in FREQUENCIES_HZ:
        text += f"\n#Request Name: {request}\n#Frequency: {hz:.8E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: 7\n#No. of Phi Samples: 9\n#Result Type: {kind}\n#No. of Header Lines: 1\n"
        text += '#  "Theta"  "Phi"  "Re(Etheta)"  "Im(Etheta)"  "Re(Ephi)"  "Im(Ephi)"  '
        text += f'"{kind}(Theta)""{kind}(Phi)""{kind}(Total)"\n'
        for theta, phi in theta_fastest():
            one, two = field(theta, phi)
            text += f"  {theta:.8E} {phi:.8E} {parts([one, two], 0.37)} "
            text += f"{db(one):.8E} {db(two):.8E} {db(np.hypot(abs(one), abs(two))):.8E}\n"
    return f"##File Type: Far field\n##File Format: 6\n** File exported by a test\n{text}"


def chamber():
    text = "Date\t\t01/02/2020\nOperator\t\tA\nPol. axis\t\t0\t\t90\t\t90\t\t1\nStep axis\t\t0\t\t180\t\t30\t\t1\n"
    text += (
        "Scan axis\t\t0\t\t360\t\t45\t\t1\n\n\n\nPol. Axis\t\tStep Axis\t\tScan Axis\t\tMagnitude\t\tPhase\n"
    )
    for (i, pol), theta, phi in itertools.product(enumerate((0, 90)), THETAS, PHIS):
        value = field(theta, phi)[i]
        text += f"{pol}\t\t{theta:.1f}\t\t{phi:.1f}\t\t{db(value):.7f}\t\t{degrees(value):.7f}\n"
    return text


def table():
    text = (
        "Freq (GHz),Theta [deg],Phi [deg],Gain Theta (dBi),Phase Theta (deg),Gain Phi (dBi),Phase Phi (deg)\n"
    )
    for hz, (theta, phi) in itertools.product(FREQUENCIES_HZ, theta_fastest()):
        cells = ",".join(f"{db(value):.7f},{degrees(value):.7f}" for value in field(theta, phi))
        text += f"{hz / 1e9:g},{theta:g},{phi:g},{cells}\n"
    return text


def nsi(step=2.0):
    """A beam cos¹⁰⁰ of the angle from Az = 4°, El = -2°, so of directivity 402."""
    angles = np.arange(-24, 24.1, step)
    text = (
        f"Far-field amplitude\nGain = None\nFar-field display setup\n  Span = 48  deg, #pts = {angles.size}\n"
    )
    text += f"  Span = 48  deg, #pts = {angles.size}\n  Coordinate system: Az/El; Polarization: L2 Az/El\n"
    text += "Far-field transform setup\nBeam    Frequency        Pol axis\n----    ---------\n"
    text += "1       50.0000000  GHz  0.0  deg\n\n"
    text += "   Azimuth (deg)  Elevation (deg)    Amp      Phase   P-pol Data starts on next line:\n"

    def ray(az, el):
        az, el = np.radians([az, el])
        return np.array([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])

    return text + "".join(
        f"{az:12.6f} {el:12.6f} {100 * db(ray(az, el) @ ray(4, -2)):12.6f}   10.000000\n"
        for el in angles
        for az in angles
    )


TRACE_HZ, S21, S11 = (220e9, 275e9, 330e9), (0.1 + 0.2j, -0.3 + 0.01j, 0.02 - 0.4j), (0.5j, 0.25, -0.125)


def touchstone(s21=S21):
    rows = (
        f"{hz / 1e9:g} {parts(np.array([a, b, 0.9, 0.8j]))}\n"
        for hz, a, b in zip(TRACE_HZ, S11, s21, strict=True)
    )
    return "! saved by a test\n# GHz S RI R 50\n" + "".join(rows)


def touchstone2():
    rows = (
        f"{hz / 1e6:g} {parts(np.array([a, 0.9, b, 0.8j]))}\n"
        for hz, a, b in zip(TRACE_HZ, S11, S21, strict=True)
    )
    keywords = "[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 3\n[Network Data]\n"
    return f"[Version] 2.0\n# MHz S RI R 50\n{keywords}{''.join(rows)}[End]\n"


def keysight(transmission="S21"):
    text = (
        f"!CSV A.01.01\n!Date: 1, 2, 2020\n\nBEGIN "
        f"CH1_DATA\nFreq(Hz),{transmission}(DB),{transmission}(DEG),S11(REAL),S11(IMAG)\n"
    )
    rows = (
        f"{hz:.0f},{db(b):.7f},{degrees(b):.7f},{a.real},{complex(a).imag}\n"
        for hz, a, b in zip(TRACE_HZ, S11, S21, strict=True)
    )
    return f"{text}{''.join(rows)}END\n"


def rohde_schwarz():
    text = "# Version 1.00\n#\nfreq[Hz]\tdb:Trc2_S21\tang:Trc2_S21\tre:Trc1_S11\tim:Trc1_S11\t\n"
    for hz, a, b in zip(TRACE_HZ, S11, S21, strict=True):
        text += (
            "".join(
                f"{value:.9E}\t".replace("E+", "E+0").replace("E-", "E-0")
                for value in (hz, db(b), degrees(b), a.real, complex(a).imag)
            )
            + "\n"
        )
    return text


PATTERNS = {
    "a.cut": cut,
    "a.grd": grd,
    "a.sph": sph,
    "a.ffs": ffs,
    "cst.txt": cst_ascii,
    "a.ffd": ffd,
    "a.ffe": ffe,
    "horn_010000.TXT": chamber,
    "table.csv": table,
}
TRACES = {"a.s2p": touchstone, "a.ts": touchstone2, "pna.csv": keysight, "zva.dat": rohde_schwarz}
FILES = PATTERNS | TRACES | {"nsi.txt": lambda: nsi(6.0)}


def written(folder, name, text=None):
    text = FILES[name]() if text is None else text
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def error_of(measurement):
    """The largest difference from the known antenna."""
    e_theta, e_phi = field(measurement["theta_deg"].values, measurement["phi_deg"].values)
    expected = np.where(measurement["polarization"].values == "theta", e_theta, e_phi)
    return abs(measurement["s21"].values - expected[:, None]).max()
