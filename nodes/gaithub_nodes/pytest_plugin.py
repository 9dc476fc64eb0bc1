"""Fixtures that pytest finds wherever gaithub is installed. They need no asyncio plugin."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator

import pytest

from gaithub_nodes import BusUnavailableError, EmulatedBlueZ, EmulatedNode, InProcess, Walk, Walker
from gaithub_protocol.sites import Site

_TIMEOUT_S = 30


@pytest.fixture
def emulated_nodes() -> dict[Site, EmulatedNode]:
    """Five nodes on one person who walks without end. Override this fixture to attach others."""
    walk = Walker().perform(Walk(60))
    return {site: EmulatedNode(motion, repeat=True) for site, motion in walk.motions.items()}


@pytest.fixture
def emulated_radio(emulated_nodes: dict[Site, EmulatedNode]) -> InProcess:
    """`emulated_nodes` behind bleak backends of their own: see `scanner_backend` and `client_backend`."""
    return InProcess(emulated_nodes.values())


@pytest.fixture
def emulated_bluez(emulated_nodes: dict[Site, EmulatedNode]) -> Iterator[EmulatedBlueZ]:
    """`emulated_nodes` behind an emulated BlueZ, which this process and its children use in place of the real one."""
    bluez = EmulatedBlueZ(emulated_nodes.values())
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever, name="emulated BlueZ", daemon=True)
        thread.start()
        try:
            try:
                asyncio.run_coroutine_threadsafe(bluez.__aenter__(), loop).result(_TIMEOUT_S)
            except BusUnavailableError as error:
                pytest.skip(str(error))
            yield bluez
            asyncio.run_coroutine_threadsafe(bluez.__aexit__(), loop).result(_TIMEOUT_S)
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
