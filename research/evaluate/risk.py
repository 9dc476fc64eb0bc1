"""Score the fall-risk rating on impaired against healthy gait, and walking speed on measured courses."""

from collections import Counter

import numpy as np
from sklearn.metrics import roc_auc_score

from gaithub.analyses.risk.measures import MEASURES
from harness.corpus import by_person
from harness.replay import analyse_recording, analyse_streams, streams_of
from harness.risk import rating_of, value_of
from research.evaluate.abnormal import WAIST
from research.tables import Table, people

COURSE_M = 10
LEVELS = ("low", "moderate", "high", "unknown")


def ratings(chosen, models):
    return [rating_of(analyse_streams(streams_of(recording, WAIST), models)) for recording in chosen]


def is_impaired(recording):
    return recording.entry["meta"]["group"] == "stroke"


def auc(chosen, values):
    known = [(is_impaired(r), value) for r, value in zip(chosen, values, strict=True) if value is not None]
    return roc_auc_score(*zip(*known, strict=True))


def speeds(chosen, models):
    """The reference and the estimate for each walk, which is NaN without enough steady strides."""
    pairs = []
    for recording in chosen:
        meta, legs = recording.entry["meta"], recording.spans("walking")
        if not meta.get("height_cm", 0) > 0:
            continue
        reference = meta.get("comfortable_speed_m_s") or COURSE_M * len(legs) / sum(end - start for start, end in legs)
        events = analyse_streams(streams_of(recording, WAIST), models, height_cm=meta["height_cm"])
        bouts = [event for event in events if event.type == "gait" and event.speed_m_s]
        weights = [bout.strides_used for bout in bouts]
        pairs.append((reference, np.average([bout.speed_m_s for bout in bouts], weights=weights) if bouts else np.nan))
    return np.array(pairs)


def level_rows(walks, rated):
    for label, impaired in ("After a stroke", True), ("Healthy", False):
        own = [(walk, rating) for walk, rating in zip(walks, rated, strict=True) if is_impaired(walk) == impaired]
        levels = Counter(rating.level for _, rating in own)
        yield label, people(walk for walk, _ in own), *(levels[level] for level in LEVELS)


def auc_rows(walks, rated):
    yield "The score", f"{auc(walks, [rating.score for rating in rated]):.3f}"
    for name in "stride_time_cv", "stride_time", "vertical_rms", "harmonic_ratio_vt", "harmonic_ratio_ap":
        area = auc(walks, [value_of(rating, name) for rating in rated])
        yield f"`{name}`", f"{area if MEASURES[name].scale.higher_is_worse else 1 - area:.3f}"


def everyday_rows(reserved, models):
    for dataset in "hapt", "harth", "har70":
        rated = [
            rating_of([event for recording in own[None] for event in analyse_recording(recording, WAIST, models)])
            for own in by_person(reserved(dataset))
        ]
        levels = Counter(rating.level for rating in rated)
        cv = np.median([value for rating in rated if (value := value_of(rating, "stride_time_cv"))])
        yield f"`{dataset}`", *(levels[level] for level in LEVELS), f"{cv:.1f} %"


def speed_rows(reserved, models):
    treadmill = [r for r in reserved("stroke_treadmill") if r.entry["meta"]["condition"].startswith("regular")]
    for name, chosen in ("healthy_10m", reserved("healthy_10m")), ("stroke_treadmill", treadmill):
        reference, estimate = speeds(chosen, models).T
        errors = (estimate - reference)[np.isfinite(estimate)]
        figures = f"{reference.mean():.2f}", f"{errors.mean():+.2f}", f"{np.abs(errors).mean():.2f}"
        yield f"`{name}`", people(chosen), f"{len(errors)} of {len(reference)}", *figures


def tables(held_out):
    reserved, models = held_out.reserved, held_out.models
    walks, levels = reserved("stroke_walk"), [level.capitalize() for level in LEVELS]
    rated = ratings(walks, models)
    yield Table(
        "Levels of two-minute walks",
        "The walks of `stroke_walk` at each level, with the waist alone and no height.",
        ("Group", "People", *levels),
        level_rows(walks, rated),
    )
    yield Table(
        "Impaired against healthy gait",
        "The area under the ROC curve (AUC) between those two groups, on the walks that have the value.",
        ("By", "AUC"),
        auc_rows(walks, rated),
    )
    yield Table(
        "Levels of everyday walking",
        "People at each level, of whom none is known to be impaired. `hapt` is short indoor walks and stairs, `harth` "
        "is adults, and `har70` is ages 70 to 95. The CV is that of stride time.",
        ("Data", *levels, "Median CV"),
        everyday_rows(reserved, models),
    )
    yield Table(
        "Walking speed",
        "In m/s. The reference is 10 m over the labelled time of each leg of the course, or the person's comfortable "
        "speed on the treadmill. No constant was fitted.",
        ("Data", "People", "Walks measured", "Mean speed", "Bias", "Mean error"),
        speed_rows(reserved, models),
    )
