"""The fault suite, with fewer repeats. `python -m research faults` runs it in full."""

import time

import pytest

from research.benchmarks.unattended.faults import FAULTS, run_faults
from research.benchmarks.unattended.untold import count_untold

MINUTE_T = 1_800_000_000


def message(fell_s, sent_s, is_call=False, also=""):
    text = time.strftime(f"One fell at %H:%M. {also}", time.localtime(MINUTE_T + fell_s))
    return {"time": MINUTE_T + sent_s, "message": text} | ({"actions": []} if is_call else {})


@pytest.mark.parametrize(
    ("messages", "untold"),
    [
        ([], 2),
        ([message(10, 12, True), message(10, 25), message(40, 42, True)], 0),
        ([message(10, 12, True), message(10, 25), message(40, 55)], 0),
        ([message(10, 12, True), message(10, 45, True), message(10, 50)], 1),
        ([message(40, 42, True), message(40, 55, also="They also fell at %H:%M.")], 0),
        ([message(10, 25), message(10, 28)], 1),
        ([message(10, 12, True), message(70, 72, True)], 1),
    ],
    ids=["nothing", "calls", "only an ending", "a repeat", "both in one", "an ending twice", "a later fall"],
)
def test_each_of_two_falls_in_one_minute_needs_a_mention_of_its_own(messages, untold):
    assert count_untold([MINUTE_T + 10, MINUTE_T + 40], messages) == untold


def test_a_fall_that_the_hub_dates_to_the_minute_before_is_not_lost():
    assert count_untold([MINUTE_T + 0.1, MINUTE_T + 30.1], [message(-0.1, 15), message(29.9, 45)]) == 0


@pytest.mark.slow
@pytest.mark.timeout(420)
def test_no_fault_loses_an_event_a_fall_or_an_alert():
    failures = [str(job.exception()) for job in run_faults(FAULTS, share=0.1).values() if job.exception()]
    assert not failures, "\n\n".join(failures)
