"""The services, and a hub that calls them, as pytest fixtures."""

import contextlib

import pytest

from harness.calling import CallingHub
from harness.services.mail import MailServer
from harness.services.ntfy import Ntfy
from harness.services.web import Receiver


@pytest.fixture
def ntfy():
    with contextlib.closing(Ntfy()) as server:
        yield server


@pytest.fixture
def webhook():
    with contextlib.closing(Receiver()) as server:
        yield server


@pytest.fixture
def mail():
    with contextlib.closing(MailServer()) as server:
        yield server


@pytest.fixture
def calling_hub(tmp_path, ntfy, webhook, mail):
    """It stops before the services do."""
    with contextlib.closing(CallingHub(tmp_path / "state")) as hub:
        yield hub
