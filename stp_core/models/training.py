"""Prepares training check-ins for EM, and leaves out the terms of a model that they cannot support."""

from dataclasses import replace
from typing import Any

from stp_core.data.checkins import Checkins
from stp_core.engine.em.design import Task
from stp_core.engine.terms.cues import Half, VenueCue, Whose
from stp_core.engine.terms.history import History
from stp_core.engine.terms.links import Links, choose_links
from stp_core.engine.when.clock import Rhythm
from stp_core.models.recipes import Recipe
from stp_core.models.settings import Settings


class Training:
    """Training check-ins in the form that EM needs. They are prepared once, and can then be used in many fits.

    If `with_links` is false, nobody can influence anybody else, whatever `settings.sources` says.
    """

    def __init__(self, data: Checkins, settings: Settings, with_links: bool = True) -> None:
        self.data = data
        self.history = History.of(data, mask_outages=settings.mask_outages)
        self.links = choose_links(data, settings.sources) if with_links else Links.none(len(data.users))
        self.rhythm = Rhythm.of(self.history)

    def halves(self, recipe: Recipe, settings: Settings) -> dict[str, Half]:
        """Return the definitions of the recipe's model of venues ("where") and model of times ("when"), by name.

        Terms that need something that this data lacks, such as coordinates, are left out.
        """
        builders = {"where": recipe.where, "when": recipe.when}
        return {name: self.usable(build(settings)) for name, build in builders.items() if build}

    def usable(self, half: Any) -> Half:
        """Return `half`, a model of venues or of times, without the terms that this data cannot support.

        A term may need pairs of users who can influence each other, coordinates of venues, or several categories.
        """

        def has_input(cue: Any) -> bool:
            if cue.whose == Whose.SOURCES:
                return len(self.links) > 0
            if isinstance(cue, VenueCue):
                return self.data.has_coordinates or not cue.match.is_spatial
            # With one category, a sum over the check-ins in all categories equals the sum in the same category.
            return cue.same_category or cue.latest_only or cue.whose == Whose.NOBODY or len(self.data.categories) > 1

        return replace(half, cues=tuple(filter(has_input, half.cues)))

    def task(self, half: Half) -> Task:
        """Return the input that EM needs to fit `half`, a model of venues or of times, to the whole training period."""
        return Task(half, self.history, self.links, self.rhythm, self.data.start_hours, self.data.end_hours)
