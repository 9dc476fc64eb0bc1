"""Score sit-to-stand detection on real transitions, and the two guided tests on recordings spliced from them."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.guided.session import GuidedTests
from gaithub.analyses.guided.transitions import Trunk
from gaithub.analyses.site_update import SiteUpdate
from harness.analysis import context_for
from research.fit.activity_material import on_grid
from research.tables import Table, people

CHAIR_TRIALS = ("D07", "D08", "D09", "D10")
MARGIN_S = 3


def outcome(test, acc):
    tests = GuidedTests(context_for(["waist"]))
    tests.start(test, 0)
    pieces = Block("waist", 0, acc, None, GRID_HZ), None
    (event,) = (event for piece in pieces for event in tests.feed(SiteUpdate("waist", piece, [], 0, [], 0)))
    return event


def _cut(acc, start_s, end_s):
    return acc[max(0, round(start_s * GRID_HZ)) : round(end_s * GRID_HZ)]


def _spans(recording, original):
    return [(span["start_s"], span["end_s"]) for span in recording.entry["labels"] if span["original"] == original]


def _acc(recording):
    return on_grid(recording, "waist")[:, :3]


def _trials(chosen, codes):
    return [recording for recording in chosen if recording.entry["labels"][0]["original"][:3] in codes]


def _moves(acc):
    return "".join("u" if transition.lift_m > 0 else "d" for transition in Trunk.of(acc).transitions())


def transitions(hapt, sisfall):
    """For each kind of clip: the moves found in each, and those that it holds."""

    def around(original, margin_s):
        return [_moves(_cut(_acc(r), t - margin_s, end + margin_s)) for r in hapt for t, end in _spans(r, original)]

    return {
        "`hapt`, standing up": (around("SIT_TO_STAND", MARGIN_S), "u"),
        "`hapt`, sitting down": (around("STAND_TO_SIT", MARGIN_S), "d"),
        "`hapt`, walking": (around("WALKING", 0), ""),
        "`sisfall`, sitting down and getting up": ([_moves(_acc(r)) for r in _trials(sisfall, CHAIR_TRIALS)], "du"),
    }


def spliced_up_and_go(recording, walk_s):
    """One person's rise, walk and sitting down, joined; and its length by the labels."""
    rises, sits, walks = (_spans(recording, name) for name in ("SIT_TO_STAND", "STAND_TO_SIT", "WALKING"))
    if not (rises and sits and walks):
        return None
    acc, rise, sit, walk_t = _acc(recording), rises[0], sits[0], walks[0][0] + 2
    parts = _cut(acc, rise[0] - MARGIN_S, rise[1]), _cut(acc, walk_t, walk_t + walk_s), _cut(acc, sit[0], sit[1] + 6)
    return np.vstack(parts), rise[1] - rise[0] + walk_s + sit[1] - sit[0]


def spliced_chair_stand(recording):
    """One trial's rise and sitting down, repeated without their pauses; and the stands half done by 30 s."""
    acc = _acc(recording)
    stir = np.sqrt(uniform_filter1d(((acc - uniform_filter1d(acc, 40, axis=0)) ** 2).sum(axis=1), 25))
    moving = np.flatnonzero(stir > stir.min() + 0.15 * np.ptp(stir))
    if (pauses := np.diff(moving)).max() < GRID_HZ / 2:
        return None
    seated, rising = moving[pauses.argmax()], moving[pauses.argmax() + 1]
    rest, rise, sit = acc[seated:rising], acc[rising : moving[-1]], acc[moving[0] : seated]
    still = np.resize(np.vstack([rest, rest[::-1]]), (MARGIN_S * GRID_HZ, 3))
    stands = 1 + (30 * GRID_HZ - len(rise) // 2) // (len(rise) + len(sit))
    return np.vstack([still, *[rise, sit] * (stands + 2)]), stands


def up_and_go_errors_s(hapt):
    """NaN where the test failed."""
    spliced = [made for recording in hapt for walk_s in (5, 12) if (made := spliced_up_and_go(recording, walk_s))]
    return np.array([(outcome("timed_up_and_go", acc).duration_s or np.nan) - truth for acc, truth in spliced])


def chair_stand_errors(sisfall):
    spliced = [made for recording in _trials(sisfall, CHAIR_TRIALS) if (made := spliced_chair_stand(recording))]
    return np.array([(outcome("chair_stand", acc).stands or np.nan) - truth for acc, truth in spliced])


def transition_rows(hapt, sisfall):
    for name, (found, truth) in transitions(hapt, sisfall).items():
        yield name, len(found), found.count(truth)


def spliced_rows(hapt, sisfall):
    for name, errors, near in (
        ("Timed Up and Go, in s", up_and_go_errors_s(hapt), 2),
        ("Chair stand, in stands", chair_stand_errors(sisfall), 1),
    ):
        close = f"{(np.abs(errors) <= near).sum()} within {near}"
        yield name, len(errors), np.isnan(errors).sum(), f"{np.nanmedian(errors):+.1f}", close


def tables(held_out):
    hapt, sisfall = held_out.reserved("hapt"), held_out.reserved("sisfall")
    yield Table(
        "Standing up and sitting down",
        f"A clip is right if exactly its transitions are found, in order. {people([*hapt, *sisfall])} people.",
        ("Clip", "Clips", "Right"),
        transition_rows(hapt, sisfall),
    )
    yield Table(
        "Spliced tests",
        "A Timed Up and Go joins one person's rise, walk and sitting down in `hapt`, with no turn; those labels end "
        "about a second after the person is seated. A chair stand repeats one `sisfall` trial without its pauses.",
        ("Test", "Tests", "No result", "Median error", "Close"),
        spliced_rows(hapt, sisfall),
    )
