"""The units that a header may name, as factors to seconds, m/s² and deg/s."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from gaithub_protocol.tables import Column, RecordingError
from gaithub_protocol.units import GRAVITY_M_S2


class Units(NamedTuple):
    examples: str
    spellings: Mapping[float, str]
    """In letters and digits alone, since ², ° and µ are the first things that a code page garbles."""

    def find(self, unit: str) -> float | None:
        spelt = re.sub(r"[^a-z0-9]|(?<=[-^])1$", "", re.sub("^[µμ\ufffd]s$", "us", unit))
        return next((factor for factor, known in self.spellings.items() if spelt in known.split()), None)

    def of(self, column: Column, unnamed: float = 1.0) -> float:
        if (factor := self.find(column.unit) if column.unit else unnamed) is None:
            raise RecordingError(f"the unit {column.unit[:20]!r} of {column.name!r} is unknown; use {self.examples}")
        return factor


TIME = Units("s, ms, us or ns", {1.0: "s sec secs seconds", 1e-3: "ms msec milliseconds", 1e-6: "us", 1e-9: "ns"})
ACC = Units("m/s^2, g or mg", {1.0: "ms2 ms mss mps2", GRAVITY_M_S2: "g", GRAVITY_M_S2 / 1000: "mg"})
GYRO = Units("deg/s or rad/s", {1.0: "degs s dps degsec degreess", math.degrees(1): "rads radsec radianss"})
