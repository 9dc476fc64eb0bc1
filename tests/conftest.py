import contextlib
import os
from pathlib import Path

import pytest
from hypothesis import settings

from gaithub_nodes import Fall, Stand, Walk, Walker
from harness.broker import Mosquitto
from harness.served import Served

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whatever reads the real recordings is slow."""
    for item in (item for item in items if "corpus" in item.fixturenames):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def corpus():
    if named := os.environ.get("GAITHUB_CORPUS"):
        assert Path(named).is_dir(), f"GAITHUB_CORPUS names {named}, which is no folder"
        return Path(named)
    beside = Path(__file__).parents[2] / "shared" / "data"
    if not beside.is_dir():
        pytest.skip("needs real recordings: set GAITHUB_CORPUS to a corpus folder (see docs/development/research.md)")
    return beside


@pytest.fixture(scope="session")
def exports(corpus):
    """Files that the devices' own apps wrote. Their licences do not let them be shipped."""
    folder = corpus.parent / "reference" / "exports"
    if not folder.is_dir() and os.environ.get("CI") != "true":
        pytest.skip(f"needs real exports in {folder} (see docs/reference/recordings.md)")
    return folder


@pytest.fixture(scope="session", autouse=True)
def shared_state_home(tmp_path_factory):
    """For the fixtures that several tests share, which are made before `state_home`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True)
def state_home(tmp_path_factory, monkeypatch):
    """No test touches the user's own diaries, or opens their browser."""
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.delenv("BROWSER", raising=False)
    return folder / "gaithub"


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    broker.start()
    yield broker
    broker.close()


@pytest.fixture
def served(tmp_path):
    with contextlib.closing(Served(tmp_path)) as hub:
        yield hub


@pytest.fixture(scope="session")
def walk():
    return Walker().perform(Stand(2), Walk(30), Stand(2))


@pytest.fixture(scope="session")
def fall_and_recovery():
    """Hits the floor at 12.8 s, and is up again at 32 s."""
    return Walker().perform(Walk(12), Fall(20), Walk(15))


@pytest.fixture(scope="session")
def long_lie():
    """Hits the floor at 12.8 s, and stays there."""
    return Walker().perform(Walk(12), Fall(80, get_up=False))


@pytest.fixture(scope="session")
def walk_folder(walk, tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    walk.save(folder)
    return folder
