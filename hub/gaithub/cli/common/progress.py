"""A progress bar for reading a recording, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

SHOW_AFTER_S = 1.0


@contextlib.contextmanager
def progress(name: str, size_bytes: int, hidden: bool = False) -> Iterator[Callable[[int], object]]:
    if hidden or not sys.stderr.isatty():
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=size_bytes, desc=name, unit="B", unit_scale=True, leave=False, delay=SHOW_AFTER_S) as bar:
        yield bar.update
