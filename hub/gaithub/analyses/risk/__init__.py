"""Rate the wearer's fall risk and follow their trends, from the events of the other analyses.

- `assessor.py` gathers the events and makes the rating.
- `evidence.py` pools the days' walks into measures, whose reference ranges are in `measures.py`.
- `factors.py` gives each measure its points, and `level.py` turns them into a score and a level.
- `trends.py` notices a decline from the wearer's own baseline.
- `outages.py` works out when falls were not watched for.
"""
