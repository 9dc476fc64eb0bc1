"""Keep the alerts' state on disk without holding up the event loop, and give it a clock that outlives a restart."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn

from gaithub._util.clock import Clock
from gaithub._util.errors import GaithubError
from gaithub._util.tasks import wait_at_most
from gaithub.store.alerts_file import AlertsFile, AlertsState
from gaithub.store.sqlite_files import damage_notice, retry_on_new_file

# A message waits this long for a slow disk, and then goes out all the same.
DISK_PATIENCE_S = 1.0
_RETRY_S, _CLOCK_STEP_S = 30.0, 5.0


class SavedState:
    """Change `state` in place, and then call `changed`. Trouble with the file is told in `problem`."""

    def __init__(self, folder: Path, clock: Clock) -> None:
        """Reads the file, and so blocks."""
        self._file, self._clock, self._thread = AlertsFile(folder), clock, ThreadPoolExecutor(1, "alerts")
        self._is_writable = True
        try:
            self.state = retry_on_new_file(self._file.path, self._file.load, lambda: None)
            self.problem = damage_notice(self._file.path)
        except GaithubError as error:
            # What cannot be read may be a later release's, so it is never written over.
            self.state, self.problem, self._is_writable = AlertsState(), str(error), False
        off_s = 0.0 if self.state.saved_t is None else max(0.0, clock.unix_now() - self.state.saved_t)
        self.started_s = self.state.saved_s + off_s
        self._offset_s = clock.unix_offset_s()
        self._is_changed, self._is_saved = asyncio.Event(), asyncio.Event()
        self._is_saved.set()

    def now(self) -> float:
        """The time on the alerts' clock."""
        return self.started_s + self._clock.now()

    def changed(self) -> None:
        if self._is_writable:
            self._is_saved.clear()
            self._is_changed.set()

    def follow_clock(self) -> None:
        """Save again after a step of the wall clock, which the next start would else take for time spent off."""
        if abs(self._clock.unix_offset_s() - self._offset_s) > _CLOCK_STEP_S:
            self._offset_s = self._clock.unix_offset_s()
            self.changed()

    async def saved(self) -> None:
        """Wait until every change is on disk, but not for long."""
        await wait_at_most(DISK_PATIENCE_S, self._is_saved.wait())

    async def run(self) -> NoReturn:
        while True:
            await self._is_changed.wait()
            self._is_changed.clear()
            if not await asyncio.wrap_future(self._thread.submit(self._write, self._text())):
                await wait_at_most(_RETRY_S, self._is_changed.wait())
                self._is_changed.set()
            elif not self._is_changed.is_set():
                self._is_saved.set()

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._thread.shutdown()
        if not self._is_saved.is_set():
            self._write(self._text())

    def _text(self) -> str:
        self.state.saved_s, self.state.saved_t = self.now(), self._clock.unix_now()
        return self.state.model_dump_json()

    def _write(self, text: str) -> bool:
        try:
            self._file.save(text)
        except GaithubError as error:
            self.problem = f"alerts go out, but would not outlive a restart: {error}"
            return False
        self.problem = damage_notice(self._file.path)
        return True
