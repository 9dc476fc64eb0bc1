"""Spare the classifiers the seconds in which nothing changes: those of a rest, and a limb's in a steady walk."""

import math

import numpy as np

from gaithub.analyses.activity.windows import WINDOW, Windows

# The acceleration's standard deviation over a window. Shuffling and coasting on a bicycle give over twice as much.
REST_M_S2 = 0.3
# A rest is classified as it begins, and then this often. All sites do so in the same seconds.
LOOK_EVERY_S = 10
# Only a second that is so surely sedentary stands for the next ones.
SURELY_SEDENTARY = 0.95
# And only so long after any other activity, since the smoothing still weighs that against each second of a pause.
SEDENTARY_FOR_S = 8
# Likewise for a walk, which is steady while the deviation changes by less than this share from second to second.
WALK_LOOK_EVERY_S, SURELY_WALKING, _STEADY_SHARE = 4, 0.95, 0.1


def deviations(windows: Windows) -> list[float]:
    """How much each window holds of movement and change of posture, in m/s². NaN if it is not whole."""
    acc, whole = windows.values[..., :3].transpose(0, 2, 1), windows.whole_seconds
    sums = acc.sum(axis=2)
    found = np.sqrt(np.abs((np.vecdot(acc, acc) - sums * sums / WINDOW).sum(axis=1)) / WINDOW).tolist()
    return [each if second in whole else math.nan for second, each in zip(windows.seconds, found, strict=True)]


def is_steady(before_m_s2: float, now_m_s2: float) -> bool:
    """Whether a movement goes on as strongly as in the second before."""
    return before_m_s2 >= REST_M_S2 and now_m_s2 >= REST_M_S2 and abs(now_m_s2 / before_m_s2 - 1) < _STEADY_SHARE
