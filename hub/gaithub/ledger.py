"""What the running hub keeps about one person: their diary, their rating, their gait template and their PIN."""

import contextlib
import functools
from pathlib import Path

from gaithub.analyses.base import Context
from gaithub.analyses.identity.analysis import describe_ahead
from gaithub.clock import Clock
from gaithub.config import Config
from gaithub.earlier_falls import restore_falls
from gaithub.outputs.reporter import Reporter
from gaithub.outputs.today import TodayBoard
from gaithub.rater import Rater
from gaithub.store.diary import Diary, as_own
from gaithub.store.files import claimed
from gaithub.store.learned_files import TemplateFile
from gaithub.store.memory import Memory
from gaithub.store.pin import PinFile
from gaithub.store.scribe import Scribe
from gaithub_protocol.events import Activity, Event, Fall, Gait


class Ledger:
    def __init__(self, context: Context, folder: Path, config: Config, clock: Clock, reporter: Reporter) -> None:
        self.name, self._clock = context.wearer, clock
        self.scribe = Scribe(Diary(folder), config.storage.diary_days)
        self.earlier_falls = restore_falls(self.name, self.scribe, reporter, clock.unix_now())
        self.rater = Rater(context, config.hub.zone, clock, reporter, self.scribe)
        self._today = TodayBoard(self.name, config.hub.zone, clock, reporter, self.scribe)
        self.template = Memory(TemplateFile(folder), functools.partial(describe_ahead, context.settings))
        self.pin = PinFile(folder)
        self._claim = contextlib.ExitStack()
        # A folder that cannot be used is reported by the scribe.
        with contextlib.suppress(OSError):
            self._claim.enter_context(claimed(folder, alone=False))

    @property
    def problem(self) -> str | None:
        return self.scribe.problem or self.template.keeper.problem

    def file(self, published: Event) -> None:
        self.rater.note(as_own(published))
        self._today.count(published)
        if isinstance(published, Activity):
            self.scribe.note(published)

    def file_borrowed(self, published: Event) -> None:
        """An event that was published under the name of the nodes' wearer."""
        if own := borrowed(published, self.name):
            self.count(own)
            self.scribe.note(own)

    def count(self, published: Event, urgent: bool = False) -> None:
        """Without writing it to the diary."""
        self.rater.count(published, urgent)
        self._today.count(published)

    def tick(self, watches_stumbles: bool) -> None:
        self.scribe.tick(self._clock.now())
        self.template.tick(self._clock.now())
        self.rater.tick(watches_stumbles)
        self._today.report()

    def finish(self, watches_stumbles: bool) -> None:
        self.rater.rate(watches_stumbles)
        self._today.report()

    def close(self) -> None:
        """Blocks."""
        self.scribe.close()
        self.template.close()
        self._claim.close()


def borrowed(event: Event, name: str) -> Event | None:
    """As a housemate's, without what rests on the wearer's own height, age or normal gait."""
    if event.type == "guided_test" or getattr(event, "kind", None) == "stumble":
        return None
    changes: dict[str, object] = {"wearer": name}
    if isinstance(event, Gait):
        missing = event.missing | {"speed_m_s": "needs the wearer's height"}
        changes |= {"speed_m_s": None, "missing": missing}
    elif isinstance(event, Fall):
        # The alarm is kept open in the diary of the nodes' wearer alone.
        changes["state"] = "acknowledged"
    return as_own(event).model_copy(update=changes)
