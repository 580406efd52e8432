"""The methods that choose, for each angle anew, how its positions are combined. Plain arrays in and out."""

import numpy as np

from mmrange.analysis._result import Complex, Mask, Real

_BLOCK = 256
_MAIN_BEAM = 0.1
_ROUNDS = 30
_MASK_DEPTH = 0.01


def circle_centres(values: Complex) -> tuple[Complex, Mask, Real]:
    """The centre of Kasa's circle through each row of (row, position), or the mean where there is no circle.

    Also returns where there is a circle, and the noise gain.
    """
    mean = values.mean(axis=1, keepdims=True)
    scale = np.sqrt(np.mean(np.abs(values - mean) ** 2, axis=1, keepdims=True)) + 1e-300
    z = (values - mean) / scale
    # About the mean and at unit rms, the normal equations are one complex equation in the centre.
    square = np.mean(z**2, axis=1, keepdims=True)
    cube = np.mean(z * np.abs(z) ** 2, axis=1, keepdims=True)
    flatness = np.maximum(1 - np.abs(square) ** 2, 1e-9)
    centre = (cube - square * cube.conj()) / flatness
    radius = np.sqrt(1 + np.abs(centre[:, 0]) ** 2)
    angles = np.sort(np.angle(z - centre), axis=1)
    gap = np.diff(angles, axis=1, append=angles[:, :1] + 2 * np.pi).max(axis=1)
    circle = (np.abs(z - centre).std(axis=1) <= 0.25 * radius) & (gap < np.pi)
    gain = np.where(circle, 2 * radius**2 / flatness[:, 0], 1) / values.shape[1]
    return (mean + scale * centre * circle[:, None])[:, 0], circle, gain


def snapshots(values: Complex) -> Complex:
    """All runs of consecutive positions as columns, forward and backward, for each row of (row, position)."""
    length = (2 * values.shape[1] + 2) // 3
    runs = np.lib.stride_tricks.sliding_window_view(values, length, axis=1).transpose(0, 2, 1)
    return np.concatenate([runs, runs[:, ::-1].conj()], axis=2)


def music_weights(values: Complex, noise: Real) -> Complex:
    """Weights with a null on every stray that MUSIC finds, for each row of (row, position) in even steps."""
    count = values.shape[1]
    weights = np.empty(values.shape, complex)
    size = 32 * count
    turn = 2 * np.pi * np.fft.fftfreq(size)  # the phase from one position to the next
    for start in range(0, len(values), 8 * _BLOCK):
        rows = slice(start, start + 8 * _BLOCK)
        runs = snapshots(values[rows])
        length, columns = runs.shape[1:]
        power, vectors = np.linalg.eigh(runs @ runs.conj().transpose(0, 2, 1))
        floor = (2 * noise[rows] * (np.sqrt(length) + np.sqrt(columns))) ** 2 + 1e-13 * power[:, -1]
        order = np.clip((power > floor[:, None]).sum(axis=1), 1, length - 2)
        noise_subspace = vectors * (np.arange(length) < length - order[:, None])[:, None]
        projector = noise_subspace @ noise_subspace.conj().transpose(0, 2, 1)
        lags = np.column_stack([np.trace(projector, lag, axis1=1, axis2=2) for lag in range(length)])
        left = np.fft.irfft(lags, size)  # |Enᴴ e(v)|², which is least at a stray
        before, after = np.roll(left, 1, axis=1), np.roll(left, -1, axis=1)
        dips = np.where((left < before) & (left <= after), left, np.inf)
        best = np.argsort(dips, axis=1)[:, : length - 2]
        before, at, after, found = (
            np.take_along_axis(each, best, axis=1) for each in (before, left, after, dips)
        )
        between = (before - after) / (2 * np.maximum(before - 2 * at + after, 1e-300))
        strays = turn[best] + between.clip(-1, 1) * turn[1]
        is_stray = (
            np.isfinite(found) & (np.arange(length - 2) < order[:, None]) & (np.abs(strays) >= np.pi / count)
        )
        waves = np.exp(1j * np.arange(count)[:, None] * strays[:, None]) * is_stray[:, None]
        weights[rows] = _least_power_weights(waves.conj() @ waves.transpose(0, 2, 1) + 1e-6 * np.eye(count))
    return weights


def _least_power_weights(power: Complex) -> Complex:
    """For each matrix, the weights of sum one that pass the least power."""
    weights = np.linalg.solve(power, np.ones((*power.shape[:2], 1)))[..., 0]
    normalised: Complex = weights / weights.sum(axis=1, keepdims=True)
    return normalised


def _loaded(power: Complex, loading: float) -> Complex:
    """The matrices at unit scale, with diagonal loading."""
    scale = power[:, :1, :1].real
    loaded: Complex = power / np.maximum(scale, 1e-300) + loading * np.eye(power.shape[1])
    return loaded


def spectrum_weights(cuts: Complex, theta_deg: Real, waves: Complex, loading: float, masked: bool) -> Complex:
    """Weights over (angle, position), from `cuts` over (position, angle) and plane `waves` over (angle, position).

    The spread of the cuts is the strays' spectrum, and their mean the element pattern. The weights give the best ratio
    of signal to interference; or if `masked`, they are projected in turn onto a mask that is flat in that measure.
    """
    mean = cuts.mean(axis=0)
    count = len(cuts)
    spectrum = (np.abs(cuts - mean) ** 2).max(axis=0)
    size = np.abs(mean)
    outer = max(size.size // 10, 1)
    beyond = np.sqrt(np.mean(np.append(size[:outer], size[-outer:]) ** 2))
    spectrum = spectrum / max(spectrum.max(), 1e-300)
    share = np.gradient(theta_deg) * (
        spectrum + 1e-4 if masked else spectrum * np.cos(np.radians(theta_deg)).clip(0)
    )
    products = (waves.conj()[:, :, None] * waves[:, None]).reshape(len(waves), -1)
    weights = np.empty((theta_deg.size, count), complex)
    for start in range(0, theta_deg.size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        element = np.interp(theta_deg[rows, None] - theta_deg, theta_deg, size, beyond, beyond)
        interference = element**2 * share
        interference /= np.maximum(interference.sum(axis=1, keepdims=True), 1e-300)
        power = _loaded(
            (interference @ products.view(float)).view(complex).reshape(-1, count, count), loading
        )
        weights[rows] = (
            _projected(np.sqrt(interference), waves, np.linalg.inv(power).astype(complex))
            if masked
            else _least_power_weights(power)
        )
    # In the main beam strays are weak, and a position's slightly other level would be taken for one and magnified.
    weights[size > _MAIN_BEAM * size.max()] = 1 / count
    return weights


def _projected(interference: Real, waves: Complex, inverse: Complex) -> Complex:
    """Weights from alternating projections between the mask and what the positions can realise."""
    weights = np.full((len(interference), waves.shape[1]), 1 / waves.shape[1], complex)
    level = _MASK_DEPTH * np.abs(interference * (weights @ waves.T)).max(axis=1, keepdims=True)
    toward = inverse.sum(axis=2)
    for _ in range(_ROUNDS):
        passed = interference * (weights @ waves.T)
        passed *= interference * (level / np.maximum(np.abs(passed), level + 1e-300))
        weights = np.einsum("anl,al->an", inverse, passed @ waves.conj())
        weights += toward * ((1 - weights.sum(axis=1)) / toward.sum(axis=1))[:, None]
    return weights
