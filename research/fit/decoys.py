"""Make synthetic movement that is not walking, of the kinds that the corpus lacks. For fitting, never for scoring."""

import numpy as np
from scipy import ndimage

from gaithub.alignment.streams import GRID_HZ
from gaithub_protocol.units import GRAVITY_M_S2
from research.fit.gait_material import Stretch

SAMPLES = 800


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def smooth_noise(rng, count, width):
    noise = ndimage.gaussian_filter1d(rng.normal(size=count), width, mode="wrap")
    return noise / noise.std()


def swinging_limb(rng, style=None):
    """A shank that swings without walking: a pedal stroke, a dangling leg, a bouncing heel or an idle shift."""
    t = np.arange(SAMPLES) / GRID_HZ
    style = style or rng.choice(["pedal", "dangle", "bounce", "shift"], p=[0.35, 0.35, 0.1, 0.2])
    hertz = rng.uniform(2, 7) if style == "bounce" else log_uniform(rng, 0.35, 2.2)
    cycle = 2 * np.pi * hertz * (t + rng.uniform(0, 0.08) * smooth_noise(rng, SAMPLES, 40))
    second = rng.uniform(0, 0.16) * np.sin(2 * cycle + rng.uniform(0, 7))
    wave = smooth_noise(rng, SAMPLES, rng.uniform(4, 30)) / 2 if style == "shift" else np.sin(cycle) + second
    size = np.clip(rng.uniform(0, 2) + rng.uniform(0, 1.2) * smooth_noise(rng, SAMPLES, 30), 0, 1)
    size = ndimage.gaussian_filter1d(size, 6)
    angle = size * wave * np.radians(log_uniform(rng, 1, 6) if style == "bounce" else log_uniform(rng, 5, 45))
    position = rng.uniform(0, 0.4) * np.column_stack([np.sin(angle), -np.cos(angle)])
    if style in ("pedal", "bounce"):
        crank = cycle + rng.uniform(0, 7)
        reach_m = rng.uniform(0.02, 0.17, 2) if style == "pedal" else rng.uniform(0, 0.01, 2)
        position = reach_m * size[:, None] * np.column_stack([np.cos(crank), rng.choice([-1, 1]) * np.sin(crank)])
    forward, upward = (np.gradient(np.gradient(position, axis=0), axis=0) * GRID_HZ**2 + [0, GRAVITY_M_S2]).T
    tilt = (angle if rng.random() < 0.8 else 0 * angle) + rng.normal() * 0.3
    along, across = upward * np.cos(tilt) - forward * np.sin(tilt), upward * np.sin(tilt) + forward * np.cos(tilt)
    samples = np.column_stack([along, across, 0 * t, 0 * t, 0 * t, -np.degrees(np.gradient(angle)) * GRID_HZ])
    # Without some roll and twist, the network would learn that any movement in one plane is a decoy.
    for column in 2, 3, 4:
        wobble = np.sin(cycle * rng.integers(1, 4) + rng.uniform(0, 7)) + smooth_noise(rng, SAMPLES, 3) * rng.random()
        samples[:, column] += wobble * size * rng.uniform(0, 0.3) * (4 if column == 2 else samples[:, 5].std())
    samples += rng.normal(size=samples.shape) * np.repeat([1, 8], 3) * log_uniform(rng, 0.01, 1.0) * size[:, None]
    return Stretch(samples, GRID_HZ, 0, t[-1], "stepless")


def jostling(rng):
    """Shaking with no rhythm, or with one pure tone, as in a vehicle or a rocking chair."""
    t = np.arange(SAMPLES) / GRID_HZ
    samples = np.column_stack([smooth_noise(rng, SAMPLES, log_uniform(rng, 0.7, 20)) for _ in range(6)])
    if rng.random() < 0.25:
        samples = 0.1 * samples + np.sin(2 * np.pi * log_uniform(rng, 0.3, 4) * t[:, None] + rng.uniform(0, 7, 6))
    samples *= np.repeat([log_uniform(rng, 0.2, 2.5), log_uniform(rng, 5, 90)], 3) * rng.uniform(0.4, 1.2, 6)
    samples[:, 0] += GRAVITY_M_S2
    return Stretch(samples, GRID_HZ, 0, t[-1], "stepless")
