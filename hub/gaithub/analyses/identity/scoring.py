"""Score clips of walking against the templates of everyone who shares the nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gaithub.analyses.identity.matcher import ACCEPTED, GaitSample, Matcher
from gaithub.analyses.identity.sampler import WalkClip
from gaithub.analyses.identity.template import LEAST_SAMPLES, GaitTemplate
from gaithub_protocol.sites import Site

# An arm also carries bags and holds a stick.
_SITE_WEIGHTS: dict[Site, float] = {"wrist": 0.5}
# By this much the best score must lead the next, for it to say which of two people it is.
_LEAD = 0.15


@dataclass(frozen=True)
class MatchScores:
    """How well some walking matches each person, and whom that identifies."""

    by_person: dict[str, float]
    """The score of each person who is enrolled at one of the clips' sites."""
    site_scores: dict[Site, float]
    """The wearer's score at each site."""

    @property
    def identified(self) -> str | None:
        best, second, *_ = (*sorted(self.by_person.values(), reverse=True), -ACCEPTED, -ACCEPTED)
        return max(self.by_person, key=self.by_person.__getitem__) if best >= max(ACCEPTED, second + _LEAD) else None


def by_site(clips: Sequence[WalkClip]) -> dict[Site, list[GaitSample]]:
    samples: dict[Site, list[GaitSample]] = {}
    for clip in clips:
        for site, sample in clip.samples.items():
            samples.setdefault(site, []).append(sample)
    return samples


def score_clips(
    clips: Sequence[WalkClip], wearer: str, templates: Mapping[str, GaitTemplate], matcher: Matcher
) -> MatchScores:
    probe, scores, own = by_site(clips), {}, {}
    for name, template in templates.items():
        known = template.of(matcher.method) if matcher.method in template.enrolled else {}
        sites = [site for site in probe if len(known.get(site, ())) >= LEAST_SAMPLES]
        found = {site: matcher.score(site, known[site], probe[site]) for site in sites}
        weights = {site: _SITE_WEIGHTS.get(site, 1.0) * len(probe[site]) for site in sites}
        if found:
            scores[name] = sum(weights[site] * found[site] for site in sites) / sum(weights.values())
        if name == wearer:
            own = found
    return MatchScores(scores, own)
