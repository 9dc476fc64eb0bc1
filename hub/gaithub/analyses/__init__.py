"""The analyses, and the pipeline that runs them all for one wearer."""

from collections.abc import Iterable

from gaithub.analyses.base import AnalysisFactory, Context
from gaithub.analyses.gait import GaitAnalysis
from gaithub.streams import Piece
from gaithub_protocol.events import Event

ANALYSES: tuple[AnalysisFactory, ...] = (GaitAnalysis,)


class Pipeline:
    def __init__(self, context: Context) -> None:
        self._analyses = [make(context) for make in ANALYSES]

    def feed(self, pieces: Iterable[Piece]) -> list[Event]:
        return [event for piece in pieces for analysis in self._analyses for event in analysis.feed(piece)]

    def finish(self) -> list[Event]:
        return [event for analysis in self._analyses for event in analysis.finish()]
