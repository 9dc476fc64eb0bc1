"""The three ways of comparing walks that the `authentication` setting chooses between."""

from pathlib import Path

from gaithub.analyses.identity.cola import ColaMatcher
from gaithub.analyses.identity.gafurov import GafurovMatcher
from gaithub.analyses.identity.harmonic import HarmonicMatcher
from gaithub.analyses.identity.matcher import Matcher
from gaithub.analyses.model_files import SHIPPED
from gaithub.config.settings import Settings
from gaithub_protocol.events import Matching

MATCHERS: dict[Matching, type[Matcher]] = {"default": HarmonicMatcher, "cola": ColaMatcher, "gafurov": GafurovMatcher}


def matcher_for(method: Matching, models: Path = SHIPPED, settings: Settings | None = None) -> Matcher:
    return MATCHERS[method](models, settings or Settings())
