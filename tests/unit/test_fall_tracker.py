"""Alarms that are withdrawn, reported late, or ended by what may be a crawl."""

import numpy as np
import pytest

from gaithub.analyses.falls.decision import Detection
from gaithub.analyses.falls.recovery import Pose
from gaithub.analyses.falls.tracker import CRAWL_WAIT_S, FallTracker
from gaithub.live.backlog.replay import ReplayAnalysis, ReplayedFalls
from harness.analysis import context_for
from harness.risk import rating_of, value_of

UP = [0.0, 0.0, 1.0]


def impact(t, site="waist"):
    return Detection(t, [site], 3.0, 80.0, False, {site: UP})


class Followed:
    def __init__(self, **settings):
        self.events, self.poses = [], ()
        context = context_for(["waist", "pocket"], **settings)
        self.tracker = FallTracker(context, lambda _, events: self.events.extend(events))

    def live(self, t, end_t, walking=()):
        for second in range(t, end_t):
            gravity = dict.fromkeys(walking, np.array(UP))
            self.poses = (*self.poses[-29:], Pose(second, second + 1, gravity, frozenset(walking), frozenset()))
            self.tracker.advance(second)
            self.tracker.observe(self.poses)

    @property
    def story(self):
        return [("withdrawn" if e.withdrawn else e.state, e.t) for e in self.events if e.type == "fall"]


def walk_from(t):
    """What each of five seconds of walking shows."""
    poses = [Pose(s, s + 1, {"waist": np.array(UP)}, frozenset(["waist"]), frozenset()) for s in range(t, t + 5)]
    return [poses[:count] for count in range(1, 6)]


@pytest.mark.parametrize("is_late", [False, True])
def test_an_alarm_that_waited_is_ended_by_the_walk_that_was_seen_meanwhile(is_late):
    falls = Followed()
    for poses in walk_from(15):
        falls.tracker.observe(poses, is_late)
    falls.tracker.detect(impact(10), replayed_at_s=500 if is_late else None)
    assert falls.story == [("detected", 10), ("recovered", 20)]


def test_a_later_walk_from_an_earlier_backlog_does_not_hide_a_long_lie():
    falls = Followed()
    for poses in walk_from(400):
        falls.tracker.observe(poses, is_late=True)
    falls.tracker.detect(impact(10), replayed_at_s=500)
    assert falls.story == [("detected", 10)]


def test_a_withdrawal_ends_only_its_own_fall_and_leaves_the_rating():
    falls = Followed()
    falls.tracker.detect(impact(10))
    falls.tracker.detect(impact(25))
    falls.tracker.advance(40)
    falls.tracker.withdraw(25)
    assert falls.story == [("detected", 10), ("detected", 25), ("withdrawn", 40)]
    assert (falls.events[-1].state, falls.tracker.current.fall.fell_t) == ("recovered", 10)
    assert value_of(rating_of(falls.events), "falls") == 1


@pytest.mark.parametrize(
    "backing", [lambda t: t.detect(impact(15)), lambda t: t.vouch(None), lambda t: t.helped(12, None)]
)
def test_an_alarm_that_something_else_speaks_for_is_not_withdrawn(backing):
    falls = Followed()
    falls.tracker.detect(impact(10))
    backing(falls.tracker)
    falls.tracker.withdraw(10)
    assert "withdrawn" not in dict(falls.story)


def test_an_alarm_is_withdrawn_even_after_the_wearer_has_walked_on():
    falls = Followed()
    falls.tracker.detect(impact(10))
    falls.live(11, 25, ["waist"])
    falls.tracker.withdraw(10)
    assert falls.story == [("detected", 10), ("recovered", 16), ("withdrawn", 24)]


def test_a_fall_is_not_lost_in_an_alarm_that_was_withdrawn():
    falls = Followed()
    falls.tracker.detect(impact(10, "pocket"))
    falls.tracker.withdraw(10)
    falls.tracker.detect(impact(10))
    assert falls.tracker.is_unresolved
    assert len({event.id for event in falls.events}) == 3


def test_a_fall_that_is_reported_late_has_the_course_of_one_reported_at_once():
    falls = Followed(long_lie_s=10)
    falls.live(0, 22)
    falls.live(22, 28, ["waist"])
    falls.live(28, 30)
    falls.tracker.detect(impact(10))
    assert falls.story == [("detected", 10), ("long_lie", 20), ("recovered", 27)]


def test_an_impact_during_the_walk_that_ended_a_fall_is_a_new_fall():
    falls = Followed()
    falls.tracker.detect(impact(10))
    falls.live(14, 19, ["waist"])
    falls.live(19, 37)
    falls.tracker.detect(impact(18))
    assert falls.story == [("detected", 10), ("recovered", 19), ("detected", 18)]


@pytest.mark.parametrize(("replay", "ends"), [("shows the fall", False), ("shows none", True), ("never comes", True)])
def test_a_walk_that_only_the_pocket_felt_waits_for_the_waists_backlog(replay, ends):
    falls = Followed()
    falls.tracker.awaits_backlog = lambda fell_s: True
    falls.tracker.detect(impact(10, "pocket"))
    falls.live(15, 30, ["pocket"])
    falls.tracker.advance(CRAWL_WAIT_S)
    assert falls.tracker.is_unresolved
    if replay == "shows the fall":
        falls.tracker.detect(impact(10.1), replayed_at_s=CRAWL_WAIT_S)
    if replay != "never comes":
        falls.tracker.awaits_backlog = lambda fell_s: False
        falls.tracker.end_replay()
    falls.tracker.advance(CRAWL_WAIT_S + 30 * (replay == "never comes"))
    assert dict(falls.story).get("recovered") == (20 if ends else None)


def test_a_walk_that_may_be_a_crawl_withdraws_no_alarm():
    falls = Followed()
    falls.tracker.awaits_backlog = lambda fell_s: True
    falls.tracker.detect(impact(10, "pocket"))
    falls.live(15, 30, ["pocket"])
    falls.tracker.withdraw(10)
    assert falls.tracker.is_unresolved


class Undecided:
    """Stands in for a pipeline whose candidates wait until the stream ends."""

    def __init__(self, observer):
        self._observer = observer

    def feed(self, pieces):
        return []

    def finish(self):
        self._observer.advance(60)
        for t in 25, 45, 59:
            self._observer.detect(impact(t))


def test_a_replay_judges_what_waited_for_samples_from_the_gap():
    falls, gap = Followed(), [(50, 58)]
    replay = ReplayAnalysis("waist", Undecided, ReplayedFalls(falls.tracker, gap, lambda: 70), gap, [], 0)
    times = np.arange(10, 60, 0.02)
    replay.add(times, np.random.default_rng(0).normal([0, 0, 9.8, 0, 0, 0], 0.1, (len(times), 6)), 50)
    replay.finish()
    assert falls.story == [("detected", 45)]
