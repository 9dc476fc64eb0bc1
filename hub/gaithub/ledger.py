"""What the running hub keeps about one person: their diary, their rating, their gait template and their PIN."""

import contextlib
import functools
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from gaithub.analyses.base import Context
from gaithub.analyses.identity.analysis import describe_ahead
from gaithub.clock import Clock
from gaithub.config import Config
from gaithub.earlier_falls import restore_falls
from gaithub.outputs.reporter import Reporter
from gaithub.outputs.today import TodayBoard
from gaithub.rater import Rater
from gaithub.store.diary import Diary
from gaithub.store.files import claimed
from gaithub.store.learned_files import TemplateFile
from gaithub.store.memory import Memory
from gaithub.store.pin import PinFile
from gaithub.store.scribe import Scribe
from gaithub_protocol.events import Event


class Ledger:
    def __init__(self, context: Context, folder: Path, config: Config, clock: Clock, reporter: Reporter) -> None:
        self.name, self.context, self._clock = context.wearer, context, clock
        self.scribe = Scribe(Diary(folder), config.storage.diary_days)
        self.scribe.diary.now_t = clock.unix_now()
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
        return self.scribe.problem or self.template.keeper.problem or self.scribe.diary.unreadable_notice

    def count(self, published: Event, in_doubt: bool = False) -> None:
        """In the rating and today's figures. It must have been noted in the diary."""
        self.rater.count(published, in_doubt)
        self._today.count(published)

    def recall_again(self, after: Future[list[Event]] | None, is_step: bool) -> list[Future[Any]]:
        """Work the rating and today's figures out afresh: owners have changed, or the clock has been stepped."""
        self.scribe.diary.now_t = self._clock.unix_now()
        return [self.rater.recall_again(after, is_step), self._today.recall_again(after)]

    def tick(self, watches_stumbles: bool) -> None:
        self.scribe.diary.now_t = self._clock.unix_now()
        self.scribe.tick(self._clock.now())
        self.template.tick(self._clock.now())
        self.rater.tick(watches_stumbles)
        self._today.report()

    def finish(self, watches_stumbles: bool) -> None:
        self.rater.rate(watches_stumbles)
        self._today.report(may_block=True)

    def close(self) -> None:
        """Blocks."""
        self.scribe.close()
        self.template.close()
        self._claim.close()
