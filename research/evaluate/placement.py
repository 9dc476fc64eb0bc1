"""Count how often a node is said to be misplaced, at its true site and at each of the others."""

from collections import Counter

from gaithub.analyses.activity.site_classifier import SiteClassifier
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.placement import BODY_PARTS, Placement
from gaithub.analyses.site_update import SiteUpdate
from harness.corpus import by_person, having
from harness.replay import mounted, pieces_of
from research.fit.placement import LEVEL_WALKS
from research.tables import Table, names

LEAST_WALKING_S = 60
UNSEEN = {"waist": [("uschad_walk", "waist"), ("daphnet", "waist")], "shank": [("daphnet", "shank")]}


def warned_sites(recordings, node, folder):
    """The sites at which one person's recordings, in a row, would at any time raise the warning."""
    placement, warned = Placement(folder), set()
    for recording in recordings:
        view = SiteClassifier("waist", "default", folder, PersonalIntensity())
        for piece in pieces_of("waist", *mounted(recording, node)):
            seconds = view.feed(piece)
            for start in range(0, len(seconds), 5):
                for site in BODY_PARTS:
                    placement.feed(SiteUpdate(site, None, seconds[start : start + 5], 0, [], 0))
                warned |= placement.looks_like.keys()
    return warned


def warning_rows(chosen, models):
    for unseen, sources in (False, LEVEL_WALKS), (True, UNSEEN):
        for part, nodes in sources.items():
            counts, people = Counter(), 0
            for dataset, node in (source for source in nodes if source[1] not in ("chest", "shank_left")):
                for own in by_person(having(chosen(dataset), [node])):
                    walked_s = sum(end - start for r in own[None] for start, end in r.spans("walking"))
                    if walked_s >= LEAST_WALKING_S or dataset == "daphnet":
                        counts.update(warned_sites(own[None], node, models.folder))
                        people += 1
            worn_at = f"{part}, in {names(dataset for dataset, _ in nodes)}" if unseen else part
            yield worn_at, people, *(f"**{counts[site]}**" if site == part else counts[site] for site in BODY_PARTS)


def tables(held_out):
    yield Table(
        None,
        "People with a minute of level walking who are ever warned when their recordings are run as each site. Bold is "
        "the true site, where a warning is false. A thigh counts as a pocket. The model never saw the named data sets.",
        ("Worn at", "People", *(f"As {part}" for part in BODY_PARTS)),
        warning_rows(held_out.reserved, held_out.models),
    )
