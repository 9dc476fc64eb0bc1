"""Work out error rates from the scores of owners and of strangers. Higher is more like the owner."""

import numpy as np


def error_rates(genuine, impostor):
    """Thresholds, and at each the share of strangers accepted and of owners rejected."""
    thresholds = np.append(np.unique(np.concatenate([genuine, impostor])), np.inf)
    accepted = 1 - np.searchsorted(np.sort(impostor), thresholds) / len(impostor)
    return thresholds, accepted, np.searchsorted(np.sort(genuine), thresholds) / len(genuine)


def equal_error(genuine, impostor):
    """The least that the worse of the two rates can be, and the threshold for it."""
    thresholds, accepted, rejected = error_rates(genuine, impostor)
    best = np.maximum(accepted, rejected).argmin()
    return max(accepted[best], rejected[best]), thresholds[best]
