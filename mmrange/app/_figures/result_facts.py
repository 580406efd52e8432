"""What holds for a whole result, in words."""

import math

import xarray as xr

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.data._units import format_frequency


def facts_of(result: xr.Dataset) -> list[tuple[str, str]]:
    """What holds for the whole result."""
    attrs = result.attrs
    rows = [
        (label, text)
        for line in attrs.get("facts", "").splitlines()
        for label, _, text in [line.partition(": ")]
    ]
    if "coverage" in result:
        rows.append(("Coverage", f"{100 * float(result['coverage']):.3g} % of the sphere"))
    if "co_polar" in attrs:
        rows.append(("Co-polar", COMPONENT_NAMES[attrs["co_polar"]]))
    if "directions" in result:
        rows.append(("Compared", f"{int(result['directions'])} directions"))
    rows += [(side.upper(), attrs[side]) for side in "ab" if side in attrs]
    if "theta_max_deg" in attrs:
        rows.append(
            (
                "Fitted",
                f"{attrs['component']} component, θ ≤ {attrs['theta_max_deg']:g}°; ± is the standard error",
            )
        )
    if "relative" in attrs:
        kind = "Relative delay" if attrs["relative"] else "Delay"
        rows.append((kind, f"{attrs['component']} component, listed for {shown_direction(result)}"))
        rows.append(("Gate", f"{attrs['gate_s'] * 1e12:g} ps, Hamming" if "gate_s" in attrs else "none"))
    if "positions" in attrs:
        peak = ", ".join(f"{float(result[f'peak_{axis}_m']) * 1e3:z.2f}" for axis in "xyz")
        rows.append(
            ("Aperture", f"{attrs['positions']} positions" + ", less their mean" * attrs["mean_subtracted"])
        )
        rows.append(("The image's peak", f"{float(result['peak_level_db']):.1f} dB, at ({peak}) mm"))
    if "looks" in attrs:
        rows.append(("Positions", str(attrs["looks"])))
    if "edge_taper_db" in attrs:
        antenna = f"{attrs['antenna_size_m'] * 1e3:.4g} mm across, with an edge taper of {attrs['edge_taper_db']:g} dB"
        rows.append(
            ("Pattern error", f"of an antenna {antenna}, within {float(result['angle_deg'][-1]):.3g}°")
        )
    if "repeats" in result:
        rows.append(("Repeats", str(int(result["repeats"]))))
        if not math.isnan(share := float(result["radial_share"])):
            rows.append(("A radial error explains", f"{100 * share:.0f} % of the phase's variance"))
    if "plane" in attrs:
        bands = [
            f"{low / 1e9:.5g} to {high / 1e9:.5g} GHz"
            for low, high in zip(result["band_low_hz"].values, result["band_high_hz"].values, strict=True)
        ]
        more = f", and {len(bands) - 6} more" * (len(bands) > 6)
        rows.append(("Plane", attrs["plane"]))
        rows.append((f"Matched to {attrs['limit_db']:g} dB", ", ".join(bands[:6]) + more or "nowhere"))
        if not math.isnan(width_hz := float(result["bandwidth_hz"])):
            best, share = (
                format_frequency(float(result["best_match_hz"])),
                float(result["fractional_bandwidth"]),
            )
            rows.append(
                (
                    "Bandwidth",
                    f"{width_hz / 1e9:.4g} GHz or {100 * share:.3g} %, about the best match at {best}",
                )
            )
    return rows


def shown_direction(result: xr.Dataset) -> str:
    return f"θ = {result.attrs['shown_theta_deg']:g}°, φ = {result.attrs['shown_phi_deg']:g}°"
