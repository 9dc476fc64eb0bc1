"""How often a node is said to be misplaced, at its true site and at each of the others."""

from collections import Counter, defaultdict

from gaithub.analyses.activity.site_classifier import SiteClassifier
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.placement import BODY_PARTS, Placement
from gaithub.analyses.site_update import SiteUpdate
from research.evaluate.scoring import mounted, pieces_of
from research.fit.placement import LEVEL_WALKS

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


def print_accuracy(chosen, models):
    print(f"\n| Worn at | People | {' | '.join(f'Warned as {part}' for part in BODY_PARTS)} |")
    for title, sources in ("", LEVEL_WALKS), (", other data sets", UNSEEN):
        for part, nodes in sources.items():
            counts, people = Counter(), 0
            for dataset, node in (source for source in nodes if source[1] not in ("chest", "shank_left")):
                by_person = defaultdict(list)
                for recording in (r for r in chosen(dataset) if r.has(node)):
                    by_person[recording.subject].append(recording)
                for recordings in by_person.values():
                    walked_s = sum(end - start for r in recordings for start, end in r.spans("walking"))
                    if walked_s >= LEAST_WALKING_S or dataset == "daphnet":
                        counts.update(warned_sites(recordings, node, models.folder))
                        people += 1
            print(f"| {part}{title} | {people} | {' | '.join(str(counts[site]) for site in BODY_PARTS)} |", flush=True)
