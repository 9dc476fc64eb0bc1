"""Analyse a recording offline, with the same pipeline that runs live. `analyze` is the public entry point."""

import difflib
import math
import os
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, date, tzinfo
from pathlib import Path
from typing import Any, get_args

from gaithub._util.dates import is_unix_time, local_date
from gaithub._util.errors import GaithubError
from gaithub.alignment.recording import AlignedRecording
from gaithub.alignment.streams import Piece
from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.context import Context, WalkStrides
from gaithub.analyses.guided.session import TEST_SITES
from gaithub.analyses.identity.attribution import HOLD_S, Attribution, Claim, counts_in_rating
from gaithub.analyses.identity.sampler import WalkClip
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.pipeline import Pipeline
from gaithub.analyses.placement import misplacement_warning
from gaithub.analyses.risk.assessor import Assessor
from gaithub.config.settings import (
    MAX_AGE,
    MAX_HEIGHT_CM,
    MIN_HEIGHT_CM,
    Authenticating,
    FallSensitivity,
    Method,
    Person,
    Settings,
    Sex,
)
from gaithub.sources.arrays import open_arrays
from gaithub.sources.exports.hints import Hints
from gaithub.sources.paths import check_described, open_source
from gaithub.store.learned_files import IntensityFile, NormalGaitFile, TemplateFile
from gaithub_protocol.commands import Answer
from gaithub_protocol.events import Activity, Authentication, Event, Gait, Question, Stride, TestName
from gaithub_protocol.events.base import ABOUT_A_FALL
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.timestamps import DateOrder

DEFAULT_WEARER = "wearer"
# A path, a mapping from site to an array or a data frame, or one of those beside `site`.
Recording = Any


@dataclass(frozen=True)
class WearerModels:
    """The three models that are learned about one wearer."""

    intensity: PersonalIntensity = field(default_factory=PersonalIntensity)
    normal: NormalGait = field(default_factory=NormalGait)
    template: GaitTemplate = field(default_factory=GaitTemplate)

    def for_one_recording(self) -> "WearerModels":
        """Copy the gait models, so that what they learn from one recording does not carry over to the next."""
        return WearerModels(self.intensity, self.normal.copy(), self.template.copy())


@dataclass(frozen=True)
class Options:
    """All that is said of one recording, by keywords, flags or a manifest's row. `analyze` describes them."""

    wearer: str = DEFAULT_WEARER
    state: str | os.PathLike[str] | None = None
    height_cm: float | None = None
    age: int | None = None
    sex: Sex | None = None
    test: TestName | None = None
    authentication: Authenticating = "default"
    site: Site | None = None
    fall_sensitivity: FallSensitivity = "normal"
    answers: Mapping[Question, bool | None] | None = None
    device: str | None = None
    time_unit: str | None = None
    acc_unit: str | None = None
    gyro_unit: str | None = None
    rate_hz: float | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None
    method: Method = "default"
    long_lie_s: float = Settings.long_lie_s
    cola_c: float = Settings.cola_c

    def settings(self) -> Settings:
        if self.authentication not in get_args(Authenticating):
            raise GaithubError(f"there is no such authentication; use {', '.join(get_args(Authenticating))}")
        if self.fall_sensitivity not in get_args(FallSensitivity):
            raise GaithubError(f"there is no such fall_sensitivity; use {', '.join(get_args(FallSensitivity))}")
        return Settings(
            self.method,
            self.long_lie_s,
            person=person_of(self.height_cm, self.age, self.sex),
            authentication=self.authentication,
            cola_c=self.cola_c,
            fall_sensitivity=self.fall_sensitivity,
        )

    def hints(self) -> Hints:
        units = self.time_unit, self.acc_unit, self.gyro_unit
        return Hints.checked(*units, self.rate_hz, self.date_order, self.time_zone)

    def models(self) -> WearerModels:
        return learned_in(None if self.state is None else Path(self.state))

    def open(self, recording: Recording) -> tuple[AlignedRecording, uuid.UUID]:
        """Open a path, or check and copy arrays. Also gives what its events' ids derive from."""
        if isinstance(recording, str | os.PathLike):
            return self.open_files([os.fspath(recording)])
        is_by_site = isinstance(recording, Mapping) and (not self.site or any(site in recording for site in SITES))
        if is_by_site and self.site and self.site not in recording:
            given = ", ".join(map(str, recording))
            raise GaithubError(f"the samples have no site {self.site!r:.40}, only {given}; name one, or leave out site")
        if not (is_by_site or self.site):
            raise GaithubError('give a path, or say where the sensor was worn, as in {"waist": samples}')
        by_site: Any = {self.site: recording[self.site] if is_by_site else recording} if self.site else recording
        source, digest = open_arrays(by_site, self.hints())
        return AlignedRecording(source), uuid.uuid5(uuid.NAMESPACE_OID, digest)

    def open_files(self, paths: Sequence[str]) -> tuple[AlignedRecording, uuid.UUID]:
        hints = self.hints()
        check_described(self.site, self.device, hints)
        source = AlignedRecording(open_source(paths, self.site, self.device, hints))
        return source, _id_of(source.path)

    def analysis(
        self,
        sites: tuple[Site, ...],
        stream_id: uuid.UUID,
        label: object,
        on_walk: Callable[[WalkStrides], object] | None = None,
        has_local_clock: bool = False,
        models: WearerModels | None = None,
    ) -> "Analysis":
        context = Context(str(self.wearer), sites, stream_id, self.settings(), on_walk)
        zone = UTC if has_local_clock else self.hints().zone or UTC
        return Analysis(context, label, models or self.models(), self.test, checked_answers(self.answers), zone)


def analyze(
    recording: Recording,
    *,
    wearer: str = DEFAULT_WEARER,
    state: str | os.PathLike[str] | None = None,
    height_cm: float | None = None,
    age: int | None = None,
    sex: Sex | None = None,
    test: TestName | None = None,
    authentication: Authenticating = "default",
    site: Site | None = None,
    fall_sensitivity: FallSensitivity = "normal",
    answers: Mapping[Question, bool | None] | None = None,
    device: str | None = None,
    time_unit: str | None = None,
    acc_unit: str | None = None,
    gyro_unit: str | None = None,
    rate_hz: float | None = None,
    date_order: DateOrder | None = None,
    time_zone: str | None = None,
) -> Generator[Event, None, None]:
    """Yield the events of a recording: a folder, or a mapping from site to an array or a data frame.

    The columns are time_s, acc_x to acc_z and, if there is a gyroscope, gyro_x to gyro_z, in s, m/s² and deg/s.
    `time_unit`, `acc_unit` and `gyro_unit` name other units, and `rate_hz` times the rows by their number.
    With `site`, a path is an app's export: a file, an archive or a folder.
    `state` is a wearer's folder, whose models are read and not changed.
    `answers` are those to the questions of the World Falls Guidelines, such as `{"fell": True, "worried": False}`.

    Raises `GaithubError` for what cannot be read: at the call for arrays, and on iteration for a path.
    Damage that can be read past gives a `UserWarning`.
    """
    options = Options(**{name: value for name, value in locals().items() if name != "recording"})
    options.hints()

    def start() -> tuple[AlignedRecording, Analysis]:
        options.settings()
        source, stream_id = options.open(recording)
        return source, options.analysis(source.sites, stream_id, source.path, None, source.has_local_clock)

    def events() -> Generator[Event, None, None]:
        source, analysis = started or start()
        yield from analysis.run(source)
        warn(source.warnings)

    # Programs catch a bad path around their loop, so only arrays are checked before it.
    if started := None if isinstance(recording, str | os.PathLike) else start():
        warn(started[0].warnings)
    return events()


def options_for(function: str, keywords: Mapping[str, Any]) -> Options:
    """Take a function's keywords, and refuse an unknown one as Python would."""
    known = [option.name for option in fields(Options)]
    for name in keywords:
        if name not in known:
            meant = "".join(f". Did you mean {each!r}?" for each in difflib.get_close_matches(name, known, 1))
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}{meant}")
    return Options(**keywords)


def warn(messages: list[str]) -> None:
    """Give each as a warning to the caller's caller, and empty the list."""
    while messages:
        warnings.warn(messages.pop(0), stacklevel=3)


def person_of(height_cm: float | None, age: int | None, sex: Sex | None) -> Person:
    if height_cm is not None and not _holds(lambda: MIN_HEIGHT_CM <= height_cm <= MAX_HEIGHT_CM):
        raise GaithubError(f"give the height in centimetres, from {MIN_HEIGHT_CM} to {MAX_HEIGHT_CM}")
    if age is not None and not _holds(lambda: 0 < age <= MAX_AGE):
        raise GaithubError(f"give the age in years, from 1 to {MAX_AGE}")
    if not _holds(lambda: sex in (None, *get_args(Sex))):
        raise GaithubError(f"give the sex as {' or '.join(get_args(Sex))}, or leave it out")
    return Person(height_cm, None if age is None else int(age), sex)


def _holds(check: Callable[[], bool]) -> bool:
    """False too for what cannot be compared, as text or pandas' NA from a table of participants."""
    try:
        return bool(check())
    except TypeError:
        return False


def checked_answers(answers: object) -> dict[Question, bool | None]:
    if answers is None or answers == {}:
        return {}
    try:
        return Answer.model_validate({"answers": dict(answers) if isinstance(answers, Mapping) else None}).answers
    except ValueError:
        raise GaithubError(
            f"answer any of {', '.join(get_args(Question))}, each with yes or no (True or False in Python); "
            f"a yes to {', '.join(ABOUT_A_FALL)} cannot go with a no to fell"
        ) from None


def learned_in(folder: Path | None) -> WearerModels:
    """Load the models in a wearer's folder, or give empty ones without a folder."""
    if not folder:
        return WearerModels()
    if not folder.is_dir():
        raise GaithubError(f"{folder} does not exist; give --state a wearer's folder, or leave it out")
    return WearerModels(IntensityFile(folder).load(), NormalGaitFile(folder).load(), TemplateFile(folder).load())


def events_of(
    source: AlignedRecording,
    wearer: str,
    settings: Settings,
    models: WearerModels,
    on_bytes: Callable[[int], object] = lambda count: None,
    clips: list[WalkClip] | None = None,
) -> Iterator[Event]:
    """Yield a recording's events, of which the last is its fall-risk rating.

    With `clips`, the walks are gathered in that list for enrolment, and are not authenticated.
    """
    context = Context(wearer, source.sites, _id_of(source.path), settings)
    return Analysis(context, source.path, models, None, {}, clips=clips).run(source, on_bytes)


class Analysis:
    """The pipeline over one recording, with the fall-risk rating that follows from its events."""

    def __init__(
        self,
        context: Context,
        label: object,
        models: WearerModels,
        test: TestName | None,
        answers: Mapping[Question, bool | None],
        zone: tzinfo = UTC,
        clips: list[WalkClip] | None = None,
    ) -> None:
        if test not in (None, *get_args(TestName)):
            raise GaithubError(f"there is no such test; use {' or '.join(get_args(TestName))}")
        if test and not any(site in context.sites for site in TEST_SITES):
            raise GaithubError(f"{label} has no waist.csv or pocket.csv; the guided tests are measured there")
        self._context, self._label, self._models, self._waiting_test = context, label, models, test
        templates = {context.wearer: models.template}
        # Only an enrolment goes on to refit the intensity model.
        self._pipeline = Pipeline(
            context, models.intensity, normal=models.normal, templates=templates, learns_intensity=clips is not None
        )
        self._assessor = Assessor(context, lambda t: _day_of(t, zone))
        self._assessor.questionnaire.give(answers)
        self._attribution = Attribution[Event](Claim(context.wearer, ""))
        if self._pipeline.identity:
            self._pipeline.identity.collected = clips

    def run(self, source: AlignedRecording, on_bytes: Callable[[int], object] = lambda count: None) -> Iterator[Event]:
        for pieces in source.pieces(on_bytes):
            yield from self.feed(pieces, source.start_t)
        yield from self.finish(source.end_t, source.warnings)

    def feed(self, pieces: list[Piece], start_t: float) -> Iterator[Event]:
        if self._waiting_test and pieces:
            test, self._waiting_test = self._waiting_test, None
            yield from self._assessed(self._pipeline.tests.start(test, start_t))
        yield from self._assessed(self._pipeline.feed(pieces))

    def finish(self, end_t: float, warnings: list[str]) -> Iterator[Event]:
        yield from self._assessed(self._pipeline.finish())
        misplaced = self._pipeline.placement.looks_like.items()
        warnings += [f"{self._label}: {misplacement_warning(*entry)}" for entry in misplaced]
        yield from self._assess(math.inf)
        yield self._assessor.rate(end_t, any(map(self._models.normal.is_ready, self._context.sites)))

    def _assessed(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            yield event
            if isinstance(event, Authentication):
                self._attribution.add_verdict(event)
            elif not isinstance(event, Stride):
                end_t = getattr(event, "end_t", event.t)
                self._attribution.add(event, end_t, end_t + HOLD_S)
            if isinstance(event, Activity):
                yield from self._assess(event.t)

    def _assess(self, until_t: float) -> Iterator[Event]:
        for claim, event in self._attribution.release(until_t):
            if counts_in_rating(event, in_doubt := claim.name != self._context.wearer):
                self._assessor.add(event, in_doubt)
            elif isinstance(event, Gait):
                self._assessor.leave_out_walk(event.t)
            if isinstance(event, Activity):
                yield from self._assessor.close_days(event.t)


def _id_of(path: Path) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_URL, path.resolve().as_uri())


def _day_of(t: float, zone: tzinfo) -> date:
    """Give the date of a time, which is in that zone if the recording's clock is Unix time."""
    if is_unix_time(t):
        return local_date(t, zone)
    day = date(1970, 1, 1).toordinal() + int(t // 86_400)
    return date.fromordinal(min(max(day, 366), date.max.toordinal()))
