"""Write results as Markdown tables."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

METHODS = ("paper", "default")


@dataclass(frozen=True)
class Table:
    """The only table of a section needs no title. The caption defines the columns, and holds no result."""

    title: str | None
    caption: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]

    def markdown(self):
        caption = textwrap.fill(self.caption, 120, break_on_hyphens=False)
        grid = "\n".join(_lines(self.header, self.rows))
        return "\n\n".join(filter(None, (self.title and f"### {self.title}", caption, grid)))


@dataclass(frozen=True)
class Picture:
    description: str
    file: str

    def markdown(self):
        return f"![{self.description}]({self.file})"


def _lines(header, rows):
    yield f"| {' | '.join(header)} |\n|{'---|' * len(header)}"
    for row in rows:
        yield f"| {' | '.join(map(str, row))} |"


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for line in _lines(header, rows):
        print(line, flush=True)


def people(chosen):
    return len({(recording.entry["dataset"], recording.subject) for recording in chosen})


def names(datasets):
    return ", ".join(f"`{dataset}`" for dataset in dict.fromkeys(datasets))
