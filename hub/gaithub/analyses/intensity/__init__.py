"""Grade movement as light, moderate or vigorous. The activity timeline runs this for each second.

- `features.py` describes a window, and `gaussians.py` classifies it.
- `personal.py` keeps what is learned about one wearer.
- `methods.py` describes the default method and the published one, and adapts the Gaussians with `clusters.py`.
"""
