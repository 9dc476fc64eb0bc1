"""Play a real walk to the hub through emulated sensors of several brands, and compare it with the offline analysis."""

import numpy as np

from gaithub_nodes import Motion
from harness.alignment import DEVICE_LINKS
from harness.analysis import LEGS, analyse, of_type
from harness.brands import BRANDS
from harness.live import run_live
from harness.replay import mounted

# At the waist, the left shank and the right shank.
MIXED_SETS = (
    ("polar sense", "movesense", "witmotion"),
    ("witmotion", "dot", "polar sense"),
    ("polar h10", "witmotion", "gaithub"),
    ("movesense", "polar sense", "dot"),
)
LEAD_S, WALK_S = 12, 60
MEASURES = {
    "strides": lambda bout: bout.strides,
    "stride time": lambda bout: bout.stride_time_s,
    "vertical RMS": lambda bout: bout.vertical_rms_m_s2,
    "harmonic ratio, vt": lambda bout: bout.harmonic_ratio.vt,
    "harmonic ratio, ap": lambda bout: bout.harmonic_ratio.ap,
    "harmonic ratio, ml": lambda bout: bout.harmonic_ratio.ml,
}


def compare_mixed(walk, brands):
    """The differences from the offline analysis: of the CV in points, and of the other measures in per cent."""
    motions = {}
    for site in LEGS:
        times, values = mounted(walk, site)
        motions[site] = Motion(times[times < WALK_S], values[times < WALK_S])
    nodes = {}
    for seed, (site, brand, (link, drift_ppm)) in enumerate(zip(LEGS, brands, DEVICE_LINKS, strict=False)):
        nodes[site] = BRANDS[brand](at_rest_around(motions[site]), link=link, drift_ppm=drift_ppm, seed=seed)
    offline = longest(of_type(analyse({site: node.motion for site, node in nodes.items()}), "gait"))
    live = longest(run_live({"one": nodes}, 2 * LEAD_S + WALK_S).events("gait"))
    others = {name: 100 * abs(of(live) / of(offline) - 1) for name, of in MEASURES.items()}
    return abs(live.stride_time_cv_pct - offline.stride_time_cv_pct), others


def at_rest_around(motion):
    """So that the nodes have connected before the walk begins, and have sent all of it when the run ends."""
    rest = np.tile(np.r_[motion.values[:, :3].mean(axis=0), 0, 0, 0], (round(LEAD_S * motion.rate_hz), 1))
    values = np.vstack([rest, motion.values, rest])
    return Motion(np.arange(len(values)) / motion.rate_hz, values)


def longest(bouts):
    return max(bouts, key=lambda bout: bout.strides)
