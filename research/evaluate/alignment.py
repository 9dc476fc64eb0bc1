"""Measure how closely the clocks of emulated nodes are aligned, for gaithub's own protocol and for other brands."""

from dataclasses import replace

import numpy as np

from harness.alignment import DEVICE_LINKS, LINKS, between_nodes_ms, clock_nodes, measure
from harness.brands import BOUGHT
from harness.mixed_brands import MIXED_SETS
from research.tables import Table

TRADE_NAMES = {
    "movesense": "Movesense",
    "witmotion": "WitMotion",
    "polar sense": "Polar Verity Sense",
    "polar h10": "Polar H10",
    "dot": "DOT",
}


def own_rows():
    runs = [measure(clock_nodes(LINKS, seed), 3600)[0] for seed in (1, 2, 3)]
    for name, after_s, before_s in ("First minute", 0, 60), ("After the first minute", 60, None):
        errors = np.concatenate([between_nodes_ms(run, after_s, before_s) for run in runs])
        yield name, *(f"{ms:.2f}" for ms in np.percentile(errors, [50, 95, 100]))


def brand_rows():
    lossy = [(replace(link, loss=0.01), drift_ppm) for link, drift_ppm in DEVICE_LINKS]
    in_step = [LINKS[0], *DEVICE_LINKS[1:]]
    for brands in *([brand] * 3 for brand in BOUGHT), MIXED_SETS[-1]:
        cells = []
        for links, spans in (DEVICE_LINKS, [(60, 120), (120,)]), (lossy, [(120,)]), (in_step, [(120,)]):
            runs = [measure(clock_nodes(links, seed, brands), 360)[0] for seed in range(3)]
            cells += [max(np.percentile(between_nodes_ms(errors, *span), 95) for errors in runs) for span in spans]
        yield ", ".join(TRADE_NAMES[brand] for brand in dict.fromkeys(brands)), *(f"{ms:.1f}" for ms in cells)


def tables(held_out):
    yield Table(
        "gaithub nodes",
        "The largest disagreement between any two of four emulated nodes at each sample, in three runs of an hour. "
        "Drifts are up to 100 ppm, connection intervals 15 to 50 ms, and 5 % of packets are late by up to 250 ms.",
        ("Span", "Median, ms", "95th percentile, ms", "Worst, ms"),
        own_rows(),
    )
    yield Table(
        "Other makers' sensors",
        "The 95th percentile of that disagreement, in ms, among three emulated sensors in the worst of three runs of 6 "
        "minutes. Intervals are 30, 45 and 48.75 ms. The aim is 5 ms, or 20 ms for the WitMotion.",
        ("Three of", "Second minute", "After that", "With 1 % of packets lost", "With one link at 50 ms"),
        brand_rows(),
    )
