"""Measure whether a real walk gives the same gait measures through emulated sensors of mixed brands as from a file."""

import numpy as np

from harness.corpus import recordings
from harness.mixed_brands import MEASURES, MIXED_SETS, compare_mixed
from research.tables import Table


def difference_rows(walks):
    results = [compare_mixed(walk, brands) for walk in walks for brands in MIXED_SETS]
    differences = {"stride-time CV, points": [cv for cv, _ in results]}
    differences |= {f"{name}, %": [others[name] for _, others in results] for name in MEASURES}
    for name, values in differences.items():
        yield name, f"{np.median(values):.2f}", f"{max(values):.2f}"


def tables(held_out):
    walks = [walk for walk in recordings(held_out.corpus, "stroke_treadmill") if walk.name.endswith("regular_1")]
    yield Table(
        None,
        f"The first minute of {len(walks)} `stroke_treadmill` walks, played to the hub through {len(MIXED_SETS)} sets "
        "of three emulated brands, against `analyze`. This compares two paths through the shipped models, so it uses "
        "all people.",
        ("Difference in", "Median", "Largest"),
        difference_rows(walks),
    )
