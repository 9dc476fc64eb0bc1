"""`python -m research accuracy` keeps the page of tables whole, whichever part of it is measured."""

import pytest

from research.__main__ import main
from research.evaluate.page import KINDS, Kind
from research.tables import Table


def measuring(monkeypatch, kind, rows):
    sections = dict.fromkeys(KINDS[kind].sections, lambda _: [Table("Title", "A caption.", ["Count"], rows)])
    monkeypatch.setitem(KINDS, kind, Kind(sections, models=(), needs_corpus=False))


def test_a_kind_replaces_its_own_sections_and_the_order_is_kept(monkeypatch, tmp_path):
    page = tmp_path / "tables.md"
    for kind, count in ("falls", 1), ("gait", 2), ("falls", 3):
        measuring(monkeypatch, kind, [[count]])
        main(["accuracy", "--only", kind, "--page", str(page)])
    table = "### Title\n\nA caption.\n\n| Count |\n|---|\n"
    assert page.read_text().endswith(f"\n\n## Gait events\n\n{table}| 2 |\n\n## Falls\n\n{table}| 3 |\n")


def test_a_measurement_that_fails_leaves_the_page_as_it_was(monkeypatch, tmp_path):
    page = tmp_path / "tables.md"
    page.write_text(before := "## Falls\n\nOld.\n")
    measuring(monkeypatch, "falls", ([1 / count] for count in (1, 0)))
    with pytest.raises(ZeroDivisionError):
        main(["accuracy", "--only", "falls", "--page", str(page)])
    assert page.read_text() == before


def test_the_kinds_that_need_a_corpus_are_named():
    with pytest.raises(SystemExit, match=r"--corpus is needed for falls\."):
        main(["accuracy", "--only", "alignment", "falls"])
