"""Write the pages that --html asks for."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.alignment.recording import AlignedRecording
from gaithub.config.settings import Person
from gaithub.reports.pages import recordings_page
from gaithub.reports.recording import RecordingReport
from gaithub_protocol.events import Event

STANDARD_OUTPUT = "-"


def check_target(target: str) -> None:
    """Refuse a bad target before the work is done. The suffix keeps a slip from overwriting a recording or a diary."""
    if target == STANDARD_OUTPUT:
        if sys.stdout.isatty():
            raise GaithubError("a terminal cannot show the page; name a file, as in --html report.html")
    elif Path(target).suffix.lower() not in (".html", ".htm"):
        raise GaithubError(f"will not write the page to {target}; give --html a name that ends in .html")
    elif not Path(target).parent.is_dir():
        raise GaithubError(f"there is no folder {Path(target).parent}; make it, or give --html another name")


def write_page(page: str, target: str) -> None:
    data = page.encode(errors="backslashreplace")
    if target == STANDARD_OUTPUT:
        sys.stdout.buffer.write(data)
    else:
        Path(target).write_bytes(data)
        print(f"Wrote {target}. Open it in a browser to read or print it")


class RecordingPages:
    """Collects the reports on several recordings into one page."""

    def __init__(self, target: str, person: Person) -> None:
        check_target(target)
        self._target, self._person = target, person
        self._reports: list[RecordingReport] = []

    def add(self, source: AlignedRecording, events: Iterable[Event], reopen: Callable[[], AlignedRecording]) -> None:
        report = RecordingReport(source.path.resolve().name, source, events)
        report.read_excerpts(reopen())
        self._reports.append(report)

    def write(self) -> None:
        if self._reports:
            write_page(recordings_page(self._reports, self._person), self._target)
