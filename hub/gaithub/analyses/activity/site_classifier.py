"""Classify each second of one site's samples by activity and intensity, and time how long the node lies still."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Piece
from gaithub.analyses.activity.arm_swing import ArmSwing
from gaithub.analyses.activity.breathing import RATE_HZ, Breathing
from gaithub.analyses.activity.cadence import step_rates_hz
from gaithub.analyses.activity.methods import ACTIVITY_METHODS
from gaithub.analyses.activity.rest import (
    LOOK_EVERY_S,
    REST_M_S2,
    SEDENTARY_FOR_S,
    SURELY_SEDENTARY,
    SURELY_WALKING,
    WALK_LOOK_EVERY_S,
    deviations,
    is_steady,
)
from gaithub.analyses.activity.seconds import SEDENTARY, WALKING, SiteSecond
from gaithub.analyses.activity.windows import MARGIN, Windower, Windows
from gaithub.analyses.classifiers import Classifier, softmax
from gaithub.analyses.intensity.features import HALVES, intensity_features
from gaithub.analyses.intensity.gaussians import VIGOROUS
from gaithub.analyses.intensity.methods import INTENSITY_METHODS
from gaithub.analyses.intensity.personal import PersonalIntensity, SensorKind
from gaithub.analyses.model_files import load_model
from gaithub.config.settings import Method
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# A window with fewer samples of its own than this is mostly mirror image.
LEAST_SAMPLES = GRID_HZ
# A body shifts more than this every few minutes, even in a chair; a table does not.
STILL_DRIFT_M_S2, STILL_SHAKE_M_S2 = 0.15, 0.45
# Once at rest for this long, the reference follows the sensor's slow drift with temperature.
_SETTLED_S, _FOLLOWING = 600, 0.01
_MAY_WALK = 0.1
_FIFTH_MEAN = np.full(GRID_HZ // RATE_HZ, RATE_HZ / GRID_HZ)


class _Verdict(NamedTuple):
    """The fields of a `SiteSecond` that come from the classifiers."""

    kinds: Floats
    intensities: Floats
    intensity_features: Floats
    vigorous_distance: Floats
    step_rates_hz: Floats
    motion: Floats


class SiteClassifier:
    """Gives a `SiteSecond` as soon as the window around that second is complete."""

    def __init__(
        self, site: Site, method: Method, models: Path, personal: PersonalIntensity, is_minor: bool = False
    ) -> None:
        """A site `is_minor` beside a better one, and is then classified less often in a steady walk."""
        self._site, self._method, self._models, self._personal = site, method, models, personal
        self._windower = Windower()
        self._activity, self._intensity = ACTIVITY_METHODS[method], INTENSITY_METHODS[method]
        self._classifier: Classifier = load_model(self._activity.classifier, models, "activity", site, method)
        self._resting_at, self._still_s = [math.inf] * 3, 0
        self._breathing, self._arm = Breathing(site), ArmSwing()
        self._rest: _Verdict | None = None
        """That of the last second, if it may stand for the next."""
        self._walk: _Verdict | None = None
        """That of the last look, if it was sure of walking."""
        self._last: _Verdict | None = None
        self._is_minor, self._deviation, self._sedentary_s = is_minor, math.nan, 0

    @property
    def next_second(self) -> float:
        return self._windower.next_second

    def feed(self, piece: Piece | None) -> list[SiteSecond]:
        """Give the seconds that this piece completes. None ends the stream."""
        if (windows := self._windower.feed(piece)) is None:
            return []
        own = windows.values[:, MARGIN:-MARGIN, :3].transpose(0, 2, 1).copy()
        gravity = own.sum(axis=2) / GRID_HZ
        slow = own.reshape(len(own), 3, RATE_HZ, -1) @ _FIFTH_MEAN
        own -= gravity[..., None]
        variances, whole, seconds = (np.vecdot(own, own) / GRID_HZ).tolist(), windows.whole_seconds, []
        rows = zip(windows.seconds, self._verdicts(windows), gravity, gravity.tolist(), variances, slow, strict=True)
        for second, (verdict, is_resting, is_repeat), mean, listed_mean, variance, fifths in rows:
            if second in whole:
                start, end, enough = second * GRID_HZ, (second + 1) * GRID_HZ, True
            else:
                (start, end), enough = windows.sampled(second), windows.real_samples(second) >= LEAST_SAMPLES
            still_s = self._stillness(listed_mean, math.sqrt(sum(variance)))
            breathless_s = self._breathing.add(second, fifths, math.sqrt(min(variance)), still_s)
            kinds, intensities, features, distance, rates, motion = verdict
            seconds.append(
                SiteSecond(
                    self._site,
                    second,
                    start,
                    end,
                    enough,
                    kinds,
                    intensities,
                    features,
                    distance,
                    rates,
                    mean,
                    still_s,
                    motion if self._activity.serves_placement else None,
                    breathless_s,
                    self._breathing.doubt,
                    is_repeat,
                    is_resting,
                )
            )
        return seconds

    def _verdicts(self, windows: Windows) -> list[tuple[_Verdict, bool, bool]]:
        """Each second's verdict, whether the node is at rest, and whether the verdict only repeats that of a rest."""
        count, first = len(windows.seconds), windows.seconds.start
        moved = deviations(windows) if self._activity.spares_rest else [math.nan] * count
        resting = [each < REST_M_S2 for each in moved]
        rested = [self._rest is not None, *resting]
        due = [row for row in range(count) if not (resting[row] and rested[row] and (first + row) % LOOK_EVERY_S)]
        found = self._sparingly(windows, due, moved) if self._is_minor else self._classified(windows, due)
        verdicts, is_due = [], set(due)
        for row in range(count):
            if self._rest and row not in is_due:
                verdicts.append((self._rest, True, True))
                continue
            if row not in found:
                # The rest is in doubt, so the seconds up to the next look may be needed after all.
                end = next((later for later in range(row, count) if later in is_due), count)
                found |= self._classified(windows, list(range(row, end)))
            verdict = found[row]
            if self._site == "wrist" and verdict.kinds[WALKING] > _MAY_WALK and verdict is not self._last:
                verdict.step_rates_hz[0] = self._arm.step_rate_hz(first + row, windows.values[row])
            self._last = verdict
            self._sedentary_s = self._sedentary_s + 1 if (sedentary := verdict.kinds[SEDENTARY]) > 0.5 else 0
            is_sure = sedentary > SURELY_SEDENTARY and self._sedentary_s >= SEDENTARY_FOR_S
            self._rest = verdict if resting[row] and is_sure else None
            verdicts.append((verdict, resting[row], False))
        return verdicts

    def _sparingly(self, windows: Windows, rows: list[int], moved: list[float]) -> dict[int, _Verdict]:
        """Classify the rows, but let a sure look at a walk stand for the steady seconds up to the next."""
        before, self._deviation = [self._deviation, *moved], moved[-1]
        between = {r for r in rows if windows.seconds[r] % WALK_LOOK_EVERY_S and is_steady(before[r], moved[r])}
        found = self._classified(windows, [row for row in rows if row not in between])
        for row in rows:
            if row not in between:
                self._walk = found[row] if found[row].kinds[WALKING] > SURELY_WALKING else None
            elif self._walk:
                found[row] = self._walk
        return found | self._classified(windows, [row for row in rows if row not in found])

    def _classified(self, windows: Windows, rows: list[int]) -> dict[int, _Verdict]:
        if not rows:
            return {}
        values = windows.values
        if len(rows) < len(values):
            values = values.transpose(0, 2, 1)[rows].transpose(0, 2, 1)
        described = self._activity.features(values)
        kinds = self._classifier.probabilities(described)
        features = intensity_features(values)
        intensities, distances = self._intensities(features)
        rates = step_rates_hz(values)
        return dict(zip(rows, map(_Verdict, kinds, intensities, features, distances, rates, described), strict=True))

    def _intensities(self, features: Floats) -> tuple[Floats, Floats]:
        sensor = SensorKind(self._site, features.shape[2])
        model = self._personal.model_for(self._models, self._method, sensor)
        squared = model.squared_distances(self._intensity.transform(features.reshape(-1, sensor.features)))
        logits = model.logits_at(squared)
        distances = np.where(logits.argmax(axis=1) == VIGOROUS, squared[:, VIGOROUS], np.nan)
        return softmax(logits.reshape(len(features), HALVES, -1).mean(axis=1)), distances.reshape(-1, HALVES)

    def _stillness(self, gravity: list[float], shake: float) -> int:
        if shake > STILL_SHAKE_M_S2 or math.dist(gravity, self._resting_at) > STILL_DRIFT_M_S2:
            self._resting_at, self._still_s = gravity, 0
            return 0
        self._still_s += 1
        if self._still_s > _SETTLED_S:
            self._resting_at = [a + _FOLLOWING * (b - a) for a, b in zip(self._resting_at, gravity, strict=True)]
        return self._still_s
