"""Tell who wears the nodes from the way they walk.

- `analysis.py` runs it: `sampler.py` takes clips of each walk, and `authenticator.py` gives the verdicts.
- `scoring.py` scores clips against each person's template (`template.py`).
- `template_learning.py` decides what a template learns, and `gait_change.py` notices a changed gait.
- `attribution.py` uses the verdicts to decide whose each record is.
- `methods.py` chooses a `matcher.py` implementation: `harmonic.py` (with `cycle.py` and `shape.py`), `cola.py` or
  `gafurov.py`.
"""
