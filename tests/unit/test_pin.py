import json

import pytest

from gaithub._util.errors import GaithubError
from gaithub.store.pin import PinFile
from gaithub_protocol import Confirm
from gaithub_protocol.commands import parse_command

PIN = "834-écho"


@pytest.fixture
def pin(tmp_path):
    (file := PinFile(tmp_path)).set(PIN)
    return file


def refusal(file, guess, t):
    with pytest.raises(GaithubError) as error:
        PinFile(file.path.parent).check(guess, t)
    assert guess not in str(error.value)
    return str(error.value)


def test_only_a_salted_hash_is_stored_for_its_owner_s_eyes(pin):
    first = pin.path.read_text()
    pin.check("834-e\u0301cho", 0)
    pin.set(PIN)
    assert "834-" not in first
    assert json.loads(first)["scrypt"] != json.loads(pin.path.read_text())["scrypt"]
    assert pin.path.stat().st_mode & 0o777 == 0o600


def test_five_wrong_attempts_lock_it_and_each_further_one_doubles_the_wait(pin):
    assert [refusal(pin, "0000", 0)[-1] for _ in range(4)] == list("4321")
    assert refusal(pin, "0000", 0) == "wrong PIN; try again in 15 min"
    assert refusal(pin, PIN, 899) == "too many wrong PINs; try again in 1 min"
    assert refusal(pin, "0000", 900) == "wrong PIN; try again in 30 min"
    pin.check(PIN, 2700)
    assert refusal(pin, "0000", 2701).endswith("4")


def test_a_clock_that_is_set_back_neither_lifts_nor_prolongs_the_lock(pin):
    for _ in range(5):
        refusal(pin, "0000", 1e9)
    assert "15 min" in refusal(pin, PIN, 0)
    pin.check(PIN, 900)


def test_no_guess_is_checked_that_cannot_be_counted(pin, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in refusal(pin, PIN, 0)


@pytest.mark.parametrize(
    ("text", "message"), [("", "damaged"), ('{"format": 1}', "damaged"), ('{"format": 2}', "later")]
)
def test_an_unreadable_file_lets_nobody_in_and_is_kept(pin, text, message):
    pin.path.write_text(text)
    assert message in refusal(pin, PIN, 0)
    assert pin.path.read_text() == text


@pytest.mark.parametrize("weak", ["", "123", "  12  ", "1" * 65, "12\x0034"])
def test_a_pin_that_is_too_short_or_cannot_be_typed_is_refused(tmp_path, weak):
    with pytest.raises(GaithubError, match="4 to 64"):
        PinFile(tmp_path).set(weak)


def test_a_command_hides_its_pin_everywhere_but_on_the_wire():
    command = Confirm(pin=PIN)
    assert PIN not in f"{command!r} {command} {command.model_dump()}"
    assert parse_command("confirm", command.model_dump_json().encode()).pin.get_secret_value() == PIN
    with pytest.raises(ValueError, match="in quotes") as error:
        parse_command("confirm", b'{"pin": 8341}')
    assert "8341" not in str(error.value)
