"""What one file of an export holds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from gaithub.sources.exports.members import Member
from gaithub_protocol.series import Samples
from gaithub_protocol.tables import Damage

# `acc` has gravity in it and `linear` has not. `raw` is uncalibrated, and `imu` is `acc` with the gyro beside it.
Kind = Literal["imu", "acc", "linear", "gravity", "gyro", "raw acc", "raw gyro", "other"]
Read = Callable[[Iterable[bytes], Damage], Iterator[Samples]]


@dataclass(frozen=True)
class App:
    """An app that exports samples, with what to tell its user if the rate is wrong or gravity is missing."""

    name: str
    rate_remedy: str
    gravity_remedy: str


@dataclass(frozen=True, eq=False)
class Stream:
    """A file that has been recognised: its app, the kind of samples in it, and how to read them."""

    member: Member
    app: App
    kind: Kind
    read: Read
    """In seconds, m/s² and deg/s."""
    note: str | None = None

    def scaled(self, factor: float) -> "Stream":
        def read(chunks: Iterable[bytes], damage: Damage) -> Iterator[Samples]:
            return (replace(part, values=factor * part.values) for part in self.read(chunks, damage))

        return replace(self, read=read)
