"""Run mobgap's foot-strike detectors at the waist, for comparison. They are told the mounting and the walking spans."""

import numpy as np
import pandas as pd
from mobgap.initial_contacts import IcdHKLeeImproved, IcdIonescu, IcdShinImproved

from research.evaluate.gait_timing import SIDES, Timing

DETECTORS = (IcdIonescu, IcdShinImproved, IcdHKLeeImproved)
COLUMNS = ["acc_is", "acc_ml", "acc_pa", "gyr_is", "gyr_ml", "gyr_pa"]
# These sets have x up and z backward; mobgap wants z forward.
TO_BODY_FRAME = {"stroke_treadmill": [1, -1, -1] * 2, "healthy_10m": [1, -1, -1] * 2}
MARGIN_S = 1.0


def mobgap_timing(walks, detector):
    timing = Timing()
    for walk in walks:
        rate_hz, spans = walk.rate_hz("waist"), walk.spans("walking")
        first = max(0, round((spans[0][0] - MARGIN_S) * rate_hz))
        samples = walk.samples("waist")[first : round((spans[-1][1] + MARGIN_S) * rate_hz)]
        frame = pd.DataFrame(samples * TO_BODY_FRAME[walk.entry["dataset"]], columns=COLUMNS)
        found = detector().detect(frame, sampling_rate_hz=rate_hz).ic_list_["ic"].to_numpy()
        timing.add(walk, SIDES, np.sort(first + found) / rate_hz)
    return timing
