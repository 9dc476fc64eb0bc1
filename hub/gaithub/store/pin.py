"""One person's PIN: its salted hash, and the wrong attempts at it."""

import hashlib
import hmac
import math
import secrets
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gaithub._util.errors import GaithubError
from gaithub.store.files import later_format, replacing

FORMAT = 1
SHORTEST, LONGEST = 4, 64
FREE_ATTEMPTS, FIRST_LOCK_S, LONGEST_LOCK_S = 5, 15 * 60, 24 * 3600
_MAX_BYTES = 4096


class _Versioned(BaseModel):
    format: int


class _Record(_Versioned):
    model_config = ConfigDict(ser_json_bytes="hex", val_json_bytes="hex", allow_inf_nan=False)

    salt: Annotated[bytes, Field(min_length=16)]
    scrypt: Annotated[bytes, Field(min_length=64, max_length=64)]
    failures: Annotated[int, Field(ge=0)] = 0
    failed_t: float = 0.0

    @property
    def lock_s(self) -> int:
        doublings = self.failures - FREE_ATTEMPTS
        return 0 if doublings < 0 else min(FIRST_LOCK_S << min(doublings, 16), LONGEST_LOCK_S)


class PinFile:
    """Sets and checks one person's PIN. Hashing takes a moment, so keep it off the event loop.

    It raises `GaithubError`, whose text never holds a PIN.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / "pin.json"

    @property
    def is_set(self) -> bool:
        return self._load() is not None

    def set(self, pin: str) -> None:
        if not SHORTEST <= len(pin.strip()) <= LONGEST or not pin.isprintable():
            raise GaithubError(f"a PIN has {SHORTEST} to {LONGEST} digits or letters; choose another")
        salt = secrets.token_bytes(16)
        self._save(_Record(format=FORMAT, salt=salt, scrypt=_hashed(pin, salt)))

    def check(self, pin: str | None, now_t: float) -> None:
        """Raise unless the PIN is right, or none is set and none given. Wrong attempts lock it for ever longer."""
        record = self._load()
        if pin is None:
            if record:
                raise GaithubError("a PIN is set for this person; give it")
            return
        if not record:
            raise GaithubError("no PIN is set; confirm without one, or set one on the hub with `gaithub pin`")
        if record.failed_t > now_t:
            # A clock that was set back must not make the wait longer than it is meant to be.
            record.failed_t = now_t
            self._save(record)
        if (left_s := record.failed_t + record.lock_s - now_t) > 0:
            raise GaithubError(f"too many wrong PINs; try again in {math.ceil(left_s / 60)} min")
        # Counted first, so that neither a full disk nor a power cut gives a free guess.
        record.failures, record.failed_t = record.failures + 1, now_t
        self._save(record)
        if not hmac.compare_digest(_hashed(pin, record.salt), record.scrypt):
            left = f"attempts left: {FREE_ATTEMPTS - record.failures}"
            raise GaithubError(f"wrong PIN; {f'try again in {record.lock_s // 60} min' if record.lock_s else left}")
        record.failures = 0
        self._save(record)

    def _load(self) -> _Record | None:
        try:
            with self.path.open("rb") as file:
                text = file.read(_MAX_BYTES)
            if (version := _Versioned.model_validate_json(text).format) != FORMAT:
                raise later_format(self.path, version)
            return _Record.model_validate_json(text)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise GaithubError(f"cannot read {self.path}: {error.strerror}; check its permissions") from None
        except ValidationError:
            raise GaithubError(f"{self.path} is damaged; delete it, and set the PIN again with `gaithub pin`") from None

    def _save(self, record: _Record) -> None:
        with replacing(self.path) as file:
            file.write(record.model_dump_json().encode())


def _hashed(pin: str, salt: bytes) -> bytes:
    text = unicodedata.normalize("NFKC", pin.strip()).encode(errors="backslashreplace")
    return hashlib.scrypt(text, salt=salt, n=2**14, r=8, p=1)
