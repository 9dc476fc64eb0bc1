"""The geometry of a chart, which `templates/figures.html` draws.

Across, places are percentages, so that a chart fits any width while its text keeps its size. Down, they are pixels.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from gaithub_protocol.events import Reference

_MOST_STEPS = 4


class Label(NamedTuple):
    """A text at a place on one axis."""

    at: float
    text: str


class Mark(NamedTuple):
    """A symbol at one point. `text` is its tooltip."""

    x: float
    y: float
    shape: str
    text: str = ""


class Bar(NamedTuple):
    """One column. It is drawn hollow if it `is_partial`."""

    x: float
    width: float
    y: float
    is_partial: bool
    text: str


@dataclass
class Chart:
    """A chart with a vertical axis in round steps. Its maker adds the bars, marks and lines, placed with `y`."""

    title: str
    values: Iterable[float]
    """The axis is made to hold these."""
    height: int = 100
    figure: str = ""
    caption: str = ""
    across: list[Label] = field(default_factory=list)
    rules: list[Label] = field(default_factory=list)
    band: tuple[float, float] | None = None
    """Its top and its height."""
    bars: list[Bar] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    lines: list[list[tuple[float, float]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        values = list(self.values)
        low, high = min(values), max(values)
        self._step = round_step((high - low or abs(high) or 1) / _MOST_STEPS)
        self._first = math.floor(low / self._step)
        self._last = max(math.ceil(high / self._step), self._first + 1)

    @property
    def ticks(self) -> list[Label]:
        digits = max(0, -math.floor(math.log10(self._step)))
        values = (n * self._step for n in range(self._first, self._last + 1))
        return [Label(self.y(value), f"{value:,.{digits}f}") for value in values]

    def y(self, value: float) -> float:
        return round(self.height * (self._last - value / self._step) / (self._last - self._first), 1)

    def shade(self, reference: Reference) -> None:
        top = 0 if reference.at_most is None else self.y(reference.at_most)
        bottom = self.height if reference.at_least is None else self.y(reference.at_least)
        self.band = top, round(bottom - top, 1)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least this large."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step for factor in (1, 2, 5, 10) if (step := factor * power) >= least * (1 - 1e-9))
