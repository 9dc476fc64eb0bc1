"""Detect falls, and follow each one until the wearer is up or has been helped.

`analysis.py` runs the first two steps, and reports to the third.

1. Detected at one node: `candidates.py` finds impacts (`impacts.py`) and scores them (`features.py`, `scoring.py`).
2. Decided across nodes: `decision.py` raises or vetoes the alarm, using the nodes that `same_body.py` has linked.
3. Ended: `tracker.py` moves the fall through the stages in `stages.py`. `recovery.py` tells when the wearer is up.

`methods.py` describes the default method and the published one, and chooses between them.
"""
