"""What the wearers of the live benchmark do, over and over, and when they fall and stumble."""

import numpy as np

from gaithub_nodes import Fall, Motion, Sit, Stand, Stumble, Walk, Walker

# A plain lurch, since any other stumble is meant to wait for what follows it.
_LURCH = Stumble(size=1.5)
ROUTINES = {
    # The pause makes it several walks, which enrolment needs.
    "walking": (Walk(35), _LURCH, Walk(35), _LURCH, Walk(35), Stand(5)),
    "rest": (Stand(120),),
    # A tenth is walking, as in an active older person's waking day. Nobody falls this often.
    "day": (Stand(20), Walk(40), _LURCH, Walk(8), Sit(200), Sit(60, fidget=True), Stand(30), Walk(5), Fall(15),
            Walk(6), Sit(215)),
}  # fmt: skip
_IMPACT_S, _LURCH_S = 0.8, 0.2


class Routine:
    """One routine, which each of so many wearers begins at another point."""

    def __init__(self, name, wearers):
        self._scenes, self._wearers = ROUTINES[name], wearers
        self._motions = Walker().perform(*self._scenes).motions
        self._times = self._motions["waist"].times

    def motion(self, wearer, site):
        return Motion(self._times, np.roll(self._motions[site].values, self._shift(wearer), axis=0))

    def impacts(self, wearer, start_s, end_s):
        """The times of that wearer's falls, in seconds since the motion began to play."""
        return self._moments(Fall, _IMPACT_S, wearer, start_s, end_s)

    def lurches(self, wearer, start_s, end_s):
        return self._moments(Stumble, _LURCH_S, wearer, start_s, end_s)

    def _shift(self, wearer):
        return len(self._times) * wearer // self._wearers

    def _moments(self, kind, into_s, wearer, start_s, end_s):
        starts = np.cumsum([0, *(scene.seconds for scene in self._scenes)])
        firsts = [t + into_s for t, scene in zip(starts, self._scenes, strict=False) if isinstance(scene, kind)]
        shift_s, lap_s = self._times[self._shift(wearer)] - self._times[0], self._times[-1] - self._times[0]
        laps = np.arange(-1, end_s // lap_s + 1) * lap_s + shift_s
        return [t for t in np.add.outer(laps, firsts).ravel() if start_s < t < end_s]
