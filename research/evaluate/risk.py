"""The rating on impaired against healthy gait, and walking speed on measured courses."""

from collections import Counter
from datetime import date

import numpy as np
from sklearn.metrics import roc_auc_score

from gaithub.analyses.risk.assessor import Assessor
from gaithub.analyses.risk.measures import MEASURES
from harness.analysis import context_for
from research.evaluate.abnormal import WAIST, by_person
from research.evaluate.scoring import run, streams_of
from research.tables import people, print_table

COURSE_M = 10
LEVELS = ("low", "moderate", "high", "unknown")


def rating_of(events, sites=("waist",)):
    assessor = Assessor(context_for(sites), lambda t: date(2030, 1, 1))
    for event in events:
        assessor.add(event)
    return assessor.rate(0, watches_stumbles=True)


def ratings(chosen, models):
    return [rating_of(run(streams_of(recording, WAIST), models)) for recording in chosen]


def is_impaired(recording):
    return recording.entry["meta"]["group"] == "stroke"


def auc(chosen, values):
    known = [(is_impaired(r), value) for r, value in zip(chosen, values, strict=True) if value is not None]
    return roc_auc_score(*zip(*known, strict=True))


def value_of(rating, name):
    return next((factor.value for factor in rating.factors if factor.name == name), None)


def speeds(chosen, models):
    """The reference and the estimate for each walk, which is NaN without enough steady strides."""
    pairs = []
    for recording in chosen:
        meta, legs = recording.entry["meta"], recording.spans("walking")
        if not meta.get("height_cm", 0) > 0:
            continue
        reference = meta.get("comfortable_speed_m_s") or COURSE_M * len(legs) / sum(end - start for start, end in legs)
        events = run(streams_of(recording, WAIST), models, height_cm=meta["height_cm"])
        bouts = [event for event in events if event.type == "gait" and event.speed_m_s]
        weights = [bout.strides_used for bout in bouts]
        pairs.append((reference, np.average([bout.speed_m_s for bout in bouts], weights=weights) if bouts else np.nan))
    return np.array(pairs)


def print_rating(reserved, models):
    walks = reserved("stroke_walk")
    rated = ratings(walks, models)
    rows = []
    for label, impaired in ("After a stroke", True), ("Healthy", False):
        own = [(walk, rating) for walk, rating in zip(walks, rated, strict=True) if is_impaired(walk) == impaired]
        levels = Counter(rating.level for _, rating in own)
        rows.append([label, people(walk for walk, _ in own), *(levels[n] for n in LEVELS)])
    print_table("Fall-risk levels of two-minute walks", ["Group", "People", *map(str.capitalize, LEVELS)], rows)
    rows = [["score", f"{auc(walks, [rating.score for rating in rated]):.3f}"]]
    for name in ("stride_time_cv", "stride_time", "vertical_rms", "harmonic_ratio_vt", "harmonic_ratio_ap"):
        area = auc(walks, [value_of(rating, name) for rating in rated])
        rows.append([f"`{name}`", f"{area if MEASURES[name].scale.higher_is_worse else 1 - area:.3f}"])
    print_table("Impaired against healthy", ["By", "AUC"], rows)


def print_everyday(reserved, models):
    rows = []
    for dataset in "hapt", "harth", "har70":
        rated = [
            rating_of([event for recording in own[None] for event in run(streams_of(recording, WAIST), models)])
            for own in by_person(reserved(dataset))
        ]
        levels = Counter(rating.level for rating in rated)
        cv = np.median([value for rating in rated if (value := value_of(rating, "stride_time_cv"))])
        rows.append([f"`{dataset}`", *(levels[level] for level in LEVELS), f"{cv:.1f} %"])
    print_table("Levels from everyday walking", ["Data", *map(str.capitalize, LEVELS), "Median CV"], rows)


def print_speed(reserved, models):
    rows = []
    treadmill = [r for r in reserved("stroke_treadmill") if r.entry["meta"]["condition"].startswith("regular")]
    for name, chosen in ("healthy_10m", reserved("healthy_10m")), ("stroke_treadmill", treadmill):
        reference, estimate = speeds(chosen, models).T
        errors = (estimate - reference)[np.isfinite(estimate)]
        figures = f"{reference.mean():.2f}", f"{errors.mean():+.2f}", f"{np.abs(errors).mean():.2f}"
        rows.append([f"`{name}`", people(chosen), f"{len(errors)} of {len(reference)}", *figures])
    print_table("Walking speed, in m/s", ["Data", "People", "Walks measured", "Mean speed", "Bias", "Mean error"], rows)
