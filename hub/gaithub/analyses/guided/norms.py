"""The CDC's STEADI norms, with which the results of the guided tests are compared."""

from gaithub.config.settings import Person
from gaithub_protocol.events import Reference

TIMED_UP_AND_GO = Reference(at_most=12.0, source="CDC STEADI")

_YOUNGEST, _BAND_YEARS = 60, 5
# The fewest stands that are not below average, for ages 60 to 64, and so on up to 90 to 94.
_STANDS = {"male": (14, 12, 12, 11, 10, 8, 7), "female": (12, 11, 10, 10, 9, 8, 4)}
NEEDS_AGE = "the norm needs the wearer's age"


def chair_stand_norm(person: Person) -> Reference | None:
    """Give the norm for that age and sex. Outside the table it is the nearest age's, and without a sex the lower."""
    if person.age is None:
        return None
    norms = _STANDS[person.sex or "female"]
    band = min(max(0, (person.age - _YOUNGEST) // _BAND_YEARS), len(norms) - 1)
    youngest, who = _YOUNGEST + band * _BAND_YEARS, "men" if person.sex == "male" else "women"
    return Reference(at_least=norms[band], source=f"CDC STEADI, {who} of {youngest} to {youngest + _BAND_YEARS - 1}")
