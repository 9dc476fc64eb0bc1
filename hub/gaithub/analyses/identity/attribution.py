"""Decide whose each record is, from the verdicts of authentication. Recordings and the live hub both use it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from gaithub_protocol.events import Authentication, Event, Fall

# Long enough for a walk to be scored, and for a change of hands to be noticed.
HOLD_S = 60.0
_VERDICTS_REMEMBERED = 256

T = TypeVar("T")


class Claim(NamedTuple):
    """Whose a record is taken to be, and in which wearing of the nodes it was made."""

    name: str | None
    """None for a stranger."""
    wearing_id: str


@dataclass
class _Verdict:
    t: float
    since_t: float
    claim: Claim
    is_firm: bool


class Attribution(Generic[T]):
    """Holds back what is about to be counted or learned, until it is known whose it is.

    What stays uncertain is the wearer's: most of the time it is, and a diary with holes would mislead too.
    """

    def __init__(self, first: Claim) -> None:
        """`first` is the wearer's claim, before any verdict."""
        self._first, self._wearer = first, first.name
        self._verdicts: deque[_Verdict] = deque(maxlen=_VERDICTS_REMEMBERED)
        self._held: deque[tuple[T, float, float]] = deque()

    def add(self, item: T, end_t: float, due_t: float) -> None:
        self._held.append((item, end_t, due_t))

    def add_verdict(self, event: Authentication) -> None:
        is_firm = event.decision == "impostor" or event.identified is not None
        claim = Claim(event.identified if is_firm else self._wearer, event.wearing_id)
        self._verdicts.append(_Verdict(event.t, event.since_t if is_firm else event.t, claim, is_firm))

    def confirm(self, claim: Claim) -> None:
        for verdict in self._verdicts:
            if verdict.claim.wearing_id == claim.wearing_id and verdict.claim.name != self._wearer:
                verdict.claim = claim

    def held(self) -> list[tuple[Claim, T]]:
        """Give what is still held back, each with its claim by what is known so far."""
        return [(self.claim_on(end_t, due_t), item) for item, end_t, due_t in self._held]

    def release(self, t: float) -> list[tuple[Claim, T]]:
        """Give up what is due by `t`, each with its claim, in the order in which it came."""
        due = []
        while self._held and self._held[0][2] <= t:
            item, end_t, due_t = self._held.popleft()
            due.append((self.claim_on(end_t, due_t), item))
        return due

    def claim_on(self, t: float, known_t: float = math.inf) -> Claim:
        """Tell whose the nodes were at `t`, by the verdicts up to `known_t`.

        The latest verdict whose evidence reaches back that far decides. If it is not firm, the next firm one does.
        """
        later: list[_Verdict] = []
        for verdict in reversed(self._verdicts):
            if verdict.t <= known_t:
                later.insert(0, verdict)
                if verdict.since_t < t:
                    break
        firm = (v.claim for v in later if v.is_firm and v.claim.wearing_id == later[0].claim.wearing_id)
        return next(firm, later[0].claim if later else self._first)


def counts_in_rating(event: Event, in_doubt: bool) -> bool:
    """Whether it goes into the wearer's rating. To leave a fall out for doubt would be to say that there was none."""
    return not in_doubt or isinstance(event, Fall)


def is_in_doubt(fall: Fall, verdicts: Iterable[Authentication]) -> bool:
    """Whether a recording's fall came while someone else seemed to wear the nodes."""
    attribution = Attribution[None](Claim(fall.wearer, ""))
    for verdict in (verdict for verdict in verdicts if verdict.t <= fall.fell_t + HOLD_S):
        attribution.add_verdict(verdict)
    return attribution.claim_on(fall.fell_t).name != fall.wearer
