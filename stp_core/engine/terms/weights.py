"""The parameters of one half of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stp_core.engine.terms.cues import Cue, Factor, Half, factors_of
from stp_core.engine.terms.links import Links


def table_shape(factor: Factor, n_users: int, n_categories: int, n_links: int) -> tuple[int, int]:
    return {"user": (n_users, 1), "category": (n_users, n_categories), "link": (n_links, 1)}[factor.per]


@dataclass(frozen=True, eq=False)
class Weights:
    """A cue's weight is its shared factor times a personal one.

    Attributes
    ----------
    shared : ndarray of shape (n_cues, n_levels)
    personal : dict of ndarray
        By factor name, shaped as `table_shape` says.
    """

    shared: np.ndarray
    personal: dict[str, np.ndarray]

    @cached_property
    def flat(self) -> np.ndarray:
        """All personal factors, table after table."""
        return np.concatenate([table.ravel() for table in self.personal.values()])

    def flat_start(self, factor: Factor) -> int:
        names = list(self.personal)
        return sum(self.personal[name].size for name in names[: names.index(factor.name)])

    def of_cue(self, half: Half, cue: Cue) -> np.ndarray:
        """The cue's weights at the first level, shaped as its personal table."""
        return self.shared[half.cues.index(cue), 0] * self.personal[cue.factor.name]

    def grown(self, half: Half, n_users: int, n_categories: int, links: Links, old_links: Links) -> Self:
        """With room for more users, categories and links, who get the shared weights."""
        personal = {}
        for factor in factors_of(half):
            known = self.personal[factor.name]
            personal[factor.name] = np.ones(table_shape(factor, n_users, n_categories, len(links)))
            rows = links.positions_of(old_links) if factor.per == "link" else slice(len(known))
            personal[factor.name][rows, : known.shape[1]] = known
        return replace(self, personal=personal)
