"""What the running hub has learned about the people who wear one set of nodes."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaithub._util.errors import GaithubError
from gaithub.analyses.abnormal.normal import TRUNK_SITES
from gaithub.analyses.context import Context
from gaithub.analyses.identity.analysis import precompute_template
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.live.learned_model import LearnedIntensity, LearnedModel
from gaithub.store.learned_files import NormalGaitFile, TemplateFile
from gaithub_protocol.sites import Site


class LiveModels:
    """The wearer's intensities and normal gait, and a gait template for each person who wears these nodes."""

    def __init__(self, context: Context, folders: Mapping[str, Path]) -> None:
        """`folders` has those of the wearer and the housemates. Blocks."""
        self._sites, settings, folder = context.sites, context.settings, folders[context.wearer]
        self.intensity = LearnedIntensity(folder)
        self.normal = LearnedModel(NormalGaitFile(folder), lambda normal: normal.fit_ahead(settings.method))
        self.normal.model.is_fitted_ahead = True
        prepare = functools.partial(precompute_template, settings)
        self.templates = {name: LearnedModel(TemplateFile(folders[name]), prepare) for name in folders}
        self._all: list[LearnedModel[Any]] = [*self.templates.values(), self.intensity, self.normal]

    @property
    def problem(self) -> str | None:
        return next((each.problem for each in self._all if each.problem), None)

    @property
    def gait_templates(self) -> dict[str, GaitTemplate]:
        return {name: template.model for name, template in self.templates.items()}

    @property
    def normal_gait_s(self) -> dict[Site, int]:
        """How much walking the stumble detector of each site rests on."""
        return {site: self.normal.model.used_s(site) for site in TRUNK_SITES if site in self._sites}

    def relearn_gait(self) -> None:
        """Forget the normal gait. Raises `GaithubError`."""
        if not self.normal_gait_s:
            raise GaithubError("normal gait is learned at the waist or pocket; add such a node")
        self.normal.forget()

    def tick(self, now: float) -> None:
        for each in self._all:
            each.tick(now)

    def close(self) -> None:
        """Write what is left. Blocks."""
        for each in self._all:
            each.close()
