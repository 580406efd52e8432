"""The notes whose assumption can make a number on the data sheet badly wrong, each in a few words.

A note that is not listed here is only referred to by its letter, and only if it names the number.
"""

from collections.abc import Iterable, Mapping

import xarray as xr

from mmrange.data._findings import Finding, only_notes

OF_A_FIGURE = {
    "partial-coverage": "from {coverage} of the sphere only, so it may read high",
    "partial-trp": "from {coverage} of the sphere only, so it may read low",
    "few-cuts": "from a few cuts only",
    "cuts-only": "along the measured cuts only",
    "cut-misses-beam": "this cut passes beside the beam",
    "assumed-symmetry": "symmetry assumed",
    "co-polar-only": "co-polar field only",
    "one-polarization": "one polarisation only",
    "taken-as-co-polar": "one polarisation only",
    "one-direction": "in one direction and polarisation only",
    "slanted-polarization": "against x and y, although the polarisation is slanted",
    "assumed-co-polar": "co-polar direction assumed",
    "assumed-components": "order of the polarisations assumed",
    "passes-not-balanced": "balance of the polarisations not verified",
    "cross-polar-noise": "limited by noise",
    "horn-model": "reference gain calculated",
    "unknown-quantity": "the file does not say what its level means",
    "broadband-receiver": "includes any harmonic or spur",
    "side-lobe-in-noise": "noise may hide a side lobe",
    "phase-center-alias": "may be an alias",
    "phase-center-sensitive": "sensitive to phase drift",
    "phase-not-spherical": "the phase front is not spherical",
    "relative-delay": "includes cables and converters",
    "coarse-frequency-step": "may be an alias",
    "reference-impedance": "against the file's own reference impedance",
}
"""By code. These words stand beside each number that the note names."""

OF_THE_PAGE = {
    "own-reference": "the antenna is its own reference, so its gain on the axis was given and not measured",
    "reference-radius-assumed": "the reference is taken to have stood at the same distance",
    "reference-receiver-assumed": "the reference is taken to have had the same receiving antenna",
    "large-drift": "the level drifted, and is taken to have started as in the reference's run",
    "stated-drift": "the drift that the file states is not removed",
    "far-field-assumed": "the receiver is taken to be in the far field",
    "near-field-levels": "the plotted levels differ from those of the far field",
    "pattern-from-plane": "the scanned plane is taken to lie in the far field",
    "uncalibrated-arch": "the data is uncalibrated, and may be a near field",
    "parallax-unknown": "the antenna is taken to stand at the range's origin",
    "invalid-left-out": "the directions in which the transform is not valid are left out",
    "radius-assumed": "the receiver's distance is taken as stated",
    "phase-sign": "the sign of the measured phase is not verified",
    "parallax-sign": "the sign of the measured phase is not verified",
    "not-stitched": "the mountings are taken to agree in level and phase",
    "not-balanced": "the two polarisations are taken to be in balance",
    "strays-assumed-absent": "the range is taken to have no stray signals",
    "strays-left": "stray signals may be left",
    "nothing-corrected": "no stray signals were removed",
    "mode-filtered": "all that radiates from outside the antenna's stated size is removed",
    "large-correction": "a large change of the main beam is taken for the removal of stray signals",
    "gate-not-applied": "the time gate could not be applied",
    "gate-too-short": "the time gate is so short that it leaves only the trend over the band",
    "gate-held-back": "the time gate is applied only in part",
    "gate-band-edge": "the time gate removes echoes less well at the lowest and highest frequency",
    "band-beyond-sweep": "the matched band may reach beyond the sweep",
    "unfinished-run": "the run is unfinished",
    "may-be-cut-short": "the file is taken to be complete",
    "files-left-out": "some files of the folder are left out",
    "assumed-unit": "a unit that the file does not state is assumed",
    "level-in-db": "a unit that the file does not state is assumed",
    "assumed-planes": "the E-plane is taken as φ = 0°",
    "assumed-positioner": "the kind of positioner is assumed",
    "frequency-from-name": "the frequency is taken from the file's name",
    "angle-from-name": "the angles are taken from the files' names",
}
"""By code. These concern most numbers alike, or name none, so their words stand once."""

_WHOLE_SPHERE = 0.995


def of_a_figure(findings: Iterable[Finding], results: Iterable[xr.Dataset]) -> list[str]:
    """`findings` are those that name the figure. One of the `results` may know how much of the sphere is covered."""
    covered = next((float(result["coverage"]) for result in results if "coverage" in result), 0.0)
    coverage = f"{100 * covered:.2g} %" if 0 < covered < _WHOLE_SPHERE else "a part"
    return [words.format(coverage=coverage) for words in _words_for(findings, OF_A_FIGURE)]


def of_the_page(findings: Iterable[Finding]) -> str:
    words = _words_for(findings, OF_THE_PAGE)
    return f"Assumptions and limits: {'; '.join(words)}." if words else ""


def _words_for(findings: Iterable[Finding], by_code: Mapping[str, str]) -> list[str]:
    codes = {finding.code for finding in only_notes(findings)}
    return list(dict.fromkeys(words for code, words in by_code.items() if code in codes))
