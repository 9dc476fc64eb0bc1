"""What the hub's two HTTP servers share."""

import contextlib
import logging
import os
from collections.abc import AsyncIterator

from aiohttp import web

from gaithub.config import Endpoint


@contextlib.asynccontextmanager
async def serving(application: web.Application) -> AsyncIterator[web.AppRunner]:
    # Its logs would hold the phones' tokens, and a traceback for each stray connection.
    unheard = logging.Logger(__name__, logging.CRITICAL)
    runner = web.AppRunner(application, access_log=None, logger=unheard, shutdown_timeout=0.5)
    await runner.setup()
    try:
        yield runner
    finally:
        await runner.cleanup()


async def listen(runner: web.AppRunner, where: Endpoint) -> str | None:
    """Returns why it cannot be done."""
    site = web.TCPSite(runner, *where)
    try:
        await site.start()
    except OSError as error:
        await site.stop()
        return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return None
