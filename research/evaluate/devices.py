"""The bought sensors' twins: how well they are aligned, and whether a real walk measures the same through them."""

import numpy as np

from gaithub_nodes import Link, Motion
from harness.analysis import LEGS, analyse, of_type
from harness.brands import BOUGHT, BRANDS
from harness.corpus import recordings
from harness.live import run_live
from research.evaluate.alignment import DEVICE_LINKS, between_nodes_ms, clock_nodes, measure
from research.evaluate.scoring import mounted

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


def print_alignment():
    print("| Three nodes of | Second minute | After that | 1 % of packets lost | One link at 50 ms |")
    lossy = [(Link(**vars(link) | {"loss": 0.01}), drift) for link, drift in DEVICE_LINKS]
    in_step = [(Link(connection_interval_s=0.05, late=0.05), 100), *DEVICE_LINKS[1:]]
    for name, brands in [*((brand, [brand] * 3) for brand in BOUGHT), ("mixed", MIXED_SETS[-1])]:
        cells = []
        for links, spans in (DEVICE_LINKS, [(60, 120), (120,)]), (lossy, [(120,)]), (in_step, [(120,)]):
            runs = [measure(clock_nodes(links, seed, brands), 360)[0] for seed in range(3)]
            cells += [max(np.percentile(between_nodes_ms(errors, *span), 95) for errors in runs) for span in spans]
        print(f"| {name} | {' | '.join(f'{cell:.1f} ms' for cell in cells)} |", flush=True)


def print_mixed(corpus):
    walks = [walk for walk in recordings(corpus, "stroke_treadmill") if walk.name.endswith("regular_1")]
    results = [compare_mixed(walk, brands) for walk in walks for brands in MIXED_SETS]
    print(f"{len(walks)} walks through {len(MIXED_SETS)} mixed sets. Median and largest difference from analyze:")
    columns = {"CV, points": [cv for cv, _ in results]} | {f"{m}, %": [r[m] for _, r in results] for m in MEASURES}
    for name, values in columns.items():
        print(f"| {name} | {np.median(values):.2f} | {max(values):.2f} |")
