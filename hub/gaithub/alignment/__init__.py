"""Bring each node's samples from its own clock and rate onto the one grid that the analyses take.

- `streams` defines the result: blocks and gaps on that grid.
- `grid` resamples one site, for files and live nodes alike.
- `recording` does so for the files of a recording.
- `feed` does so for a live node, whose clock `node_clock` maps onto the hub's.
"""
