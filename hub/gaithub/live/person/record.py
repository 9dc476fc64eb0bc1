"""What the running hub keeps about one person: their diary, their rating, their gait template and their PIN."""

import contextlib
import functools
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from gaithub._util.clock import Clock
from gaithub.analyses.context import Context
from gaithub.analyses.identity.analysis import describe_ahead
from gaithub.config.model import Config
from gaithub.live.falls.restore import restore_falls
from gaithub.live.memory import Memory
from gaithub.live.person.rating import LiveRating
from gaithub.live.person.today import TodayBoard
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub.store.diary.file import Diary
from gaithub.store.diary.writer import DiaryWriter
from gaithub.store.files import claimed
from gaithub.store.learned_files import TemplateFile
from gaithub.store.pin import PinFile
from gaithub_protocol.events import Event


class PersonRecord:
    def __init__(self, context: Context, folder: Path, config: Config, clock: Clock, publisher: Publisher) -> None:
        self.name, self.context, self._clock = context.wearer, context, clock
        self.writer = DiaryWriter(Diary(folder), config.storage.diary_days)
        self.writer.diary.now_t = clock.unix_now()
        self.earlier_falls = restore_falls(self.name, self.writer, publisher, clock.unix_now())
        self.rater = LiveRating(context, config.hub.zone, clock, publisher, self.writer)
        self._today = TodayBoard(self.name, config.hub.zone, clock, publisher, self.writer)
        self.template = Memory(TemplateFile(folder), functools.partial(describe_ahead, context.settings))
        self.pin = PinFile(folder)
        self._claim = contextlib.ExitStack()
        # A folder that cannot be used is reported by the scribe.
        with contextlib.suppress(OSError):
            self._claim.enter_context(claimed(folder, alone=False))

    @property
    def problem(self) -> str | None:
        return self.writer.problem or self.template.keeper.problem or self.writer.diary.unreadable_notice

    def count(self, published: Event, in_doubt: bool = False) -> None:
        """In the rating and today's figures. It must have been noted in the diary."""
        self.rater.count(published, in_doubt)
        self._today.count(published)

    def recall_again(self, after: Future[list[Event]] | None, is_step: bool) -> list[Future[Any]]:
        """Work the rating and today's figures out afresh: owners have changed, or the clock has been stepped."""
        self.writer.diary.now_t = self._clock.unix_now()
        return [self.rater.recall_again(after, is_step), self._today.recall_again(after)]

    def tick(self, watches_stumbles: bool) -> None:
        self.writer.diary.now_t = self._clock.unix_now()
        self.writer.tick(self._clock.now())
        self.template.tick(self._clock.now())
        self.rater.tick(watches_stumbles)
        self._today.report()

    def finish(self, watches_stumbles: bool) -> None:
        self.rater.rate(watches_stumbles)
        self._today.report(may_block=True)

    def close(self) -> None:
        """Blocks."""
        self.writer.close()
        self.template.close()
        self._claim.close()
