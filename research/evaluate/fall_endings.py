"""Score what may silence a fall's alarm or end it: another person's phone, walking again, and staying down."""

import shutil
from itertools import pairwise

import numpy as np

from gaithub.analyses.falls.stages import FallRecord
from gaithub.analyses.falls.tracker import FallTracker
from gaithub.analyses.pipeline import Pipeline
from gaithub_protocol.events import Fall
from harness.analysis import context_for
from harness.corpus import having
from harness.replay import analyse_streams, models_in, pieces_of, streams_of
from research.evaluate.abnormal import acted_trials, enrolled, onsets
from research.evaluate.falls import alarms
from research.fit.models import MODELS
from research.tables import Table, names, people

SPEEDS_M_S = (0, 0.4, 0.8, 2)
# (data set, node, the site that it stands for)
RESTING = (("har70", "waist", "waist"), ("harth", "waist", "waist"), ("har70", "thigh", "pocket"))


def walks_of(chosen, node, site, seconds):
    """The first so many seconds of each recording's first walk that is long enough."""
    for recording in having(chosen, [node]):
        if start_s := next((start + 0.1 for start, end in recording.spans("walking") if end - start > seconds), None):
            times, samples = streams_of(recording, {site: node}, (start_s, start_s + seconds))[site]
            yield times - times[0], samples


def with_another_phone(chosen, models):
    """Each fall at the waist, alone and while someone else walks about with the phone."""
    phones = list(walks_of(chosen("motionsense"), "pocket", "pocket", 30))
    for dataset in "sisfall", "umafall":
        falls = [trial for trial in having(chosen(dataset), ["waist"]) if trial.spans("fall")]
        alone = found = ended = 0
        for number, trial in enumerate(falls):
            waist = streams_of(trial, {"waist": "waist"})
            events = analyse_streams(waist | {"pocket": phones[number % len(phones)]}, models)
            alone, found = alone + bool(alarms(analyse_streams(waist, models))), found + bool(alarms(events))
            ended += any(event.type == "fall" and event.state == "recovered" for event in events)
        yield names([dataset]), people(falls), len(falls), alone, found, ended


def recovered_t(streams, upright, models):
    """When a fall from before these samples counts as recovered, or None."""
    context, ended_ts = context_for(streams, authentication="off"), []
    unseen = {"impact_g": None, "tilt_deg": None, "interrupted": True}
    fall = Fall(id="0", wearer="wearer", t=-1, state="detected", fall_id="0", fell_t=-1, sites=[*streams], **unseen)
    record = FallRecord(fall, "detected", -1, dict.fromkeys(streams, upright.tolist()))

    def note(changed, _):
        if changed.stage == "recovered":
            ended_ts.append(changed.changed_t)

    pipeline = Pipeline(context, None, FallTracker(context, note, [record]), models.folder, models.gait)
    for site, stream in streams.items():
        pipeline.feed(pieces_of(site, *stream))
    pipeline.finish()
    return min(ended_ts, default=None)


def unturned(recording, node, span_s=(0, np.inf)):
    """In the sensor's own axes, which all of one person's recordings share."""
    samples = recording.samples(node)
    times = np.arange(len(samples)) / recording.rate_hz(node)
    keep = (times >= span_s[0]) & (times < span_s[1])
    return times[keep], samples[keep]


def walking_posture(recording, node):
    return unturned(recording, node, max(recording.spans("walking"), key=np.ptp))[1][:, :3].mean(axis=0)


def models_without_stroke_walk(held_out):
    """`stroke_rehab` may hold the same people under other codes, so all that finds walking is refitted without it."""
    folder, use = held_out.without("stroke_walk")
    for model in MODELS["gait"], MODELS["activity"]:
        if not (folder / model.file.format("waist")).exists():
            model.fit("waist", held_out.corpus, use, folder, held_out.effort)
    for unchanged in "falls_waist.npz", "speed_any.npz":
        shutil.copy(held_out.folder / unchanged, folder)
    return models_in(folder)


def walking_again(held_out):
    """How soon people who are recovering from a stroke are seen up, once they walk."""
    models = models_without_stroke_walk(held_out)
    walks = [walk for walk in held_out.reserved("stroke_rehab") if walk.entry["meta"].get("speed_m_s")]
    for slowest, fastest in pairwise(SPEEDS_M_S):
        band, delays_s = [walk for walk in walks if slowest <= walk.entry["meta"]["speed_m_s"] < fastest], []
        for walk in band:
            start_s = walk.spans("walking")[0][0]
            ended_t = recovered_t({"waist": unturned(walk, "waist")}, walking_posture(walk, "waist"), models)
            delays_s.append(np.inf if ended_t is None else ended_t - start_s)
        within = (sum(delay_s <= limit_s for delay_s in delays_s) for limit_s in (15, 60))
        yield f"{slowest} to {fastest}", people(band), len(band), f"{np.median(delays_s):.0f}", *within


def staying_down(chosen, models):
    """Spells of sitting and lying that would have ended a fall, had they been on the floor."""
    for dataset, node, site in RESTING:
        own, spells, ended, minutes = having(chosen(dataset), [node]), 0, 0, 0
        uprights = {each.subject: walking_posture(each, node) for each in own if each.spans("walking")}
        for recording in (own := [each for each in own if each.subject in uprights]):
            for span_s in (span for span in recording.spans("sitting", "lying") if span[1] - span[0] > 15):
                stream = unturned(recording, node, span_s)
                ended += recovered_t({site: stream}, uprights[recording.subject], models) is not None
                spells, minutes = spells + 1, minutes + (span_s[1] - span_s[0]) / 60
        yield site, names([dataset]), people(own), spells, f"{minutes:.0f}", ended


def falls_as_stumbles(trials, models):
    """Of the falls of people whose normal gait is known: how many there are, and how many are stumbles as well."""
    falls = begun = confirmed = 0
    for walks, _ in acted_trials(trials):
        normal = enrolled(walks, models, (50, np.inf))
        for trial in (trial for trial in trials if trial.subject == walks[0].subject and trial.spans("fall")):
            events = analyse_streams(streams_of(trial, {"waist": "waist"}), models, normal=normal.copy())
            falls, begun = falls + 1, begun + bool(onsets(events))
            confirmed += any(event.type == "abnormal_gait_end" and event.confirmed for event in events)
    yield falls, begun, confirmed


def tables(held_out):
    reserved, models = held_out.reserved, held_out.models
    yield Table(
        "Someone else walks with the phone",
        "Each acted fall at the waist is paired with another person's walk from `motionsense` at the pocket. The "
        "phone should neither silence the alarm nor end it.",
        ("Data", "People", "Falls", "Found by the waist alone", "Found beside that phone", "Ended by it"),
        with_another_phone(reserved, models),
    )
    yield Table(
        "Walking again",
        "From the first step of a `stroke_rehab` walk, begun with a fall open, to `recovered`, at the waist. The "
        "walk's own posture counts as upright. The models lack `stroke_walk`, which may hold the same people.",
        ("Speed, m/s", "People", "Walks", "Median, s", "Within 15 s", "Within 60 s"),
        walking_again(held_out),
    )
    yield Table(
        "Staying down",
        "Spells of over 15 s of sitting or lying, each begun with a fall open. None should count as a recovery.",
        ("Node", "Data", "People", "Spells", "Minutes", "Taken for a recovery"),
        staying_down(reserved, models),
    )
    yield Table(
        "Falls taken for stumbles",
        "The `sisfall` falls of people whose normal gait has been learned, and those that also give a stumble's event.",
        ("Falls", "With an `abnormal_gait`", "With a confirmed one"),
        falls_as_stumbles(reserved("sisfall"), models),
    )
