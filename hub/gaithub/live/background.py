"""The thread on which every wearer's models are fitted and saved."""

import functools
from concurrent.futures import ThreadPoolExecutor


@functools.cache
def background() -> ThreadPoolExecutor:
    """Only one, since each thread that computes takes its turns at the interpreter from the event loop."""
    return ThreadPoolExecutor(1, "learning")
