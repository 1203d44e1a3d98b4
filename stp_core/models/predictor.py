"""Applying a model's parameters to a history of check-ins, to get venue probabilities, intensities and waits.

Everything here is an array of positions and hours. `answers.py` converts from and to ids, dates and tables.

A *query point* is a user and a time at which the model is evaluated, and perhaps a category. `History.moments` makes
them, as records that also hold the user's last venues. A check-in of the history has the same form, so it can serve as
a query point. Arrays of query points must be in time order.

The probability of venue l combines the mixture's probability p(l) with the reranker's factor f(l):

    P(l) = p(l) f(l) / Σ_m p(m) f(m)

f is 1 outside the reranker's few candidates. The paper's model chooses within a category c, so there
p(l) = p(l | c) λ_c / Σ_d λ_d, where λ_c is the user's intensity in category c.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins
from stp_core.engine.em.design import Task
from stp_core.engine.reranker.features import HistoryIndex
from stp_core.engine.reranker.inputs import Questions, find_candidates
from stp_core.engine.terms.cues import Half, When, Where, Whose
from stp_core.engine.terms.history import UNKNOWN, History, last_checkins
from stp_core.engine.terms.links import Links
from stp_core.engine.when.clock import ActivityClock
from stp_core.engine.when.intensity import Intensities
from stp_core.engine.when.timelines import Timelines
from stp_core.engine.when.waits import Waits
from stp_core.engine.where.decayed_counts import DecayedCounts, gap_levels
from stp_core.engine.where.ranking import Reranked
from stp_core.errors import InputError
from stp_core.models.aligning import within_hours_of
from stp_core.models.parameters import FittedHalf, Parameters

_INTENSITIES_PER_CHUNK = 500_000  # This is a limit for memory.
_PROBABILITIES_PER_CHUNK = 400_000  # This many fit in a processor's cache, and still need few calls of compiled code.


class Predictor:
    """A model's parameters applied to one history of check-ins.

    Its methods take query points, which are records of a user and a time from `History.moments`, in time order.

    Parameters
    ----------
    name : str
        The model's name, for error messages.
    parameters : Parameters
        The fitted parameters. They are extended to the users and categories that are new in `data`.
    data : Checkins
        The history. It must number its users and venues as the training data does.
    mask_outages : bool
        Treat outages as unobserved time, rather than as time in which nobody checked in.
    links : Links, optional
        Who may influence whom, if there are more links than in `parameters`.
    training : Checkins, optional
        The data that the model was fitted to, if that is not `data`.

    Attributes
    ----------
    unknown_user : int
        The position of one extra user, who has no check-ins. It stands for any id that the data does not have.
    """

    def __init__(
        self,
        name: str,
        parameters: Parameters,
        data: Checkins,
        mask_outages: bool = True,
        links: Links | None = None,
        training: Checkins | None = None,
    ) -> None:
        self.name, self.data, self.unknown_user = name, data, len(data.users)
        self.training = data if training is None else training
        links = parameters.links if links is None else links
        self.history = History.of(within_hours_of(self.training, data), spare_users=1, mask_outages=mask_outages)
        self.parameters = parameters.grown(self.history.n_users, self.history.n_categories, links)
        self.links, self.rhythm = self.parameters.links, self.parameters.rhythm
        self._cached_counts: dict[bytes, DecayedCounts] = {}

    @property
    def where(self) -> FittedHalf[Where]:
        """The model of venues. It raises InputError if the model has none."""
        if self.parameters.where is None:
            raise InputError(f"The model {self.name!r} predicts times only. For venues, fit a model such as 'routine'.")
        return self.parameters.where

    @property
    def when(self) -> FittedHalf[When]:
        """The model of times. It raises InputError if the model has none."""
        if self.parameters.when is None:
            raise InputError(f"The model {self.name!r} predicts venues only. For times, fit a model such as 'routine'.")
        return self.parameters.when

    def task(self, half: Half, start_hours: float, end_hours: float) -> Task:
        """Return the engine's input for the likelihood of `half`, a model of venues or of times, between two times.

        The history's check-ins from `start_hours` on are scored. Earlier ones serve only as their past.
        """
        first_row = int(np.searchsorted(self.data.hours, start_hours))
        return Task(half, self.history, self.links, self.rhythm, start_hours, end_hours, first_row)

    def decayed_counts(
        self, query_points: np.ndarray, spare_events: int = 0, until_hours: float = np.inf
    ) -> DecayedCounts:
        """Return the time-decayed counts of past check-ins that the venue model needs for these users and times.

        The counts read through the history as they are queried, and can only move forward in time. Check-ins from
        `until_hours` on must not be needed. `spare_events` reserves room for that many simulated check-ins.
        """
        return DecayedCounts(
            self.where.half, self.history, self.links, query_points, self.where.weights, spare_events, until_hours
        )

    @contextmanager
    def cached_decayed_counts(self, questions: Questions) -> Iterator[DecayedCounts]:
        """Provide, in a ``with`` block, the time-decayed counts of past check-ins that are needed for `questions`.

        Each question is a user and a time for which to predict the venue. If there is only one, its counts are cached.
        Explaining a prediction that was just made then needs no second pass through the history.
        """
        query_points, until_hours, _ = questions
        # Two query points are enough to make the key differ from that of a single one.
        key = query_points[:2].tobytes() + until_hours[:1].tobytes()
        # The tables change as they are used, so they leave the cache meanwhile. No other thread can then get them.
        counts = self._cached_counts.pop(key, None) or self.decayed_counts(
            query_points, until_hours=until_hours.max(initial=-np.inf)
        )
        yield counts
        self._cached_counts = {key: counts} if len(query_points) == 1 else {}

    @cached_property
    def clock(self) -> ActivityClock:
        """The conversion between local time and operational time, which runs faster when everyone is more active."""
        return self.rhythm.clock(self.history.selected_hours)

    @cached_property
    def history_index(self) -> HistoryIndex:
        """The index of past check-ins from which the reranker's features are computed.

        For features such as "check-ins today", a day starts at the hour with the least activity. That also works for
        data in which hour 0 is not midnight.
        """
        return HistoryIndex.of(self.history, float(self.rhythm.activity.argmin()))

    def last_checkins(self, query_points: np.ndarray) -> np.ndarray:
        """Return, for each query point (a user and a time), the position in the history of the user's last check-in.

        A check-in at exactly that time counts. The position is −1 if the user has no check-in up to then.
        """
        return last_checkins(self.history.events, query_points, self.history.n_users, inclusive=True)

    def reranked(self, questions: Questions) -> Reranked:
        """Return the likeliest venues for each question (a user and a time), and how the reranker adjusts them.

        The three arrays are the venues, their probabilities in the mixture, and the factors by which the reranker (a
        neural network) multiplies those. If the model has no reranker, the arrays have no columns.
        """
        reranker, n = self.parameters.second_stage, len(questions.moments)
        if reranker is None or not n:
            return Reranked(np.zeros((n, 0), np.int32), np.zeros((n, 0)), np.zeros((n, 0)))
        with self.cached_decayed_counts(questions) as counts:
            batches = [
                (batch.venues, batch.probabilities, np.exp(reranker.log_factors(batch.inputs)))
                for batch in find_candidates(counts, self.history_index, questions)
            ]
        return Reranked(*map(np.concatenate, zip(*batches, strict=True)))

    def venue_probabilities(self, questions: Questions, group_size: int = 1) -> Iterator[np.ndarray]:
        """Yield an array with the probabilities of all venues for each question, which is a user and a time.

        With a `group_size` above 1, each array is the mean over that many consecutive questions, which must have the
        same user and the same known history. If a question gives a category, venues outside it have probability 0.
        """
        query_points, until_hours, _ = questions
        candidates, mixture_probabilities, factors = self.reranked(questions)
        added_by_reranker = mixture_probabilities * (factors - 1)
        totals = 1 + added_by_reranker.sum(axis=1, keepdims=True)
        category_shares = chain.from_iterable(self._category_shares(questions))
        chunk_size = group_size * max(_PROBABILITIES_PER_CHUNK // len(self.history.places), 1)
        with self.cached_decayed_counts(questions) as counts:
            for first in range(0, len(query_points), chunk_size):
                chunk, group_starts = slice(first, first + chunk_size), slice(first, first + chunk_size, group_size)
                shares = np.array(list(islice(category_shares, chunk_size))) / totals[chunk]
                by_group = counts.probabilities(query_points[chunk], until_hours[group_starts].copy(), shares)
                group = np.arange(len(shares))[:, None] // group_size
                np.add.at(by_group, (group, candidates[chunk]), added_by_reranker[chunk] / totals[chunk])
                for probabilities, category in zip(by_group, query_points["category"][group_starts], strict=True):
                    if category != UNKNOWN:
                        probabilities *= self.data.venue_category == category
                    yield probabilities / probabilities.sum()

    def venue_ranks(self, checkins: np.ndarray) -> np.ndarray:
        """Return how the model ranked each check-in's true venue, using only earlier check-ins.

        The result has shape (n_checkins, 2). Column 0 ranks the venue among all venues, and column 1 within its
        category, if there are several categories. Each cell is a record of the venue's ``probability``, the numbers of
        venues ``above`` it and ``tied`` with it, the ``top_venue`` and the ``top_probability``.
        """
        without_category = checkins.copy()
        without_category["category"] = UNKNOWN
        questions, chunks, done = Questions.at(without_category), [], 0
        reranked, counts = self.reranked(questions), self.decayed_counts(without_category)
        for shares in self._category_shares(questions):
            rows, done = slice(done, done + len(shares)), done + len(shares)
            chunks.append(counts.venue_ranks(checkins[rows], shares, Reranked(*(column[rows] for column in reranked))))
        return np.concatenate(chunks)

    def _category_shares(self, questions: Questions) -> Iterator[np.ndarray]:
        """Yield the probability of each category for each question (a user and a time), for a chunk of them at once.

        A chunk has shape (n_questions_in_chunk, n_categories). If a question gives a category, that has probability 1.
        Otherwise the probabilities are proportional to the user's intensities in the categories. For a model that does
        not choose by category, there is a single column of ones.
        """
        n_categories = self.history.n_categories if self.where.half.by_category else 1
        n_questions = len(questions.moments)
        for rows in np.array_split(np.arange(n_questions), n_questions * n_categories // _INTENSITIES_PER_CHUNK + 1):
            chunk, until_hours = questions.moments[rows], questions.until_hours[rows]
            shares = (chunk["category"][:, None] == np.arange(n_categories)) + float(n_categories == 1)
            has_no_category = chunk["category"] == UNKNOWN
            if n_categories > 1 and has_no_category.any():
                by_category = np.repeat(chunk[has_no_category], n_categories)
                by_category["category"] = np.tile(np.arange(n_categories), has_no_category.sum())
                # The intensities are evaluated at the query times, from the history that is known at `until_hours`.
                asked_hours = by_category["hours"].copy()
                by_category["hours"] = np.repeat(until_hours[has_no_category], n_categories)
                terms = Intensities(self._timelines(by_category), self.links, by_category, asked_hours=asked_hours)
                intensities = terms.per_hour(self.when.half, self.when.weights).sum(0)
                shares[has_no_category] = intensities.reshape(-1, n_categories)
            yield shares / shares.sum(axis=1, keepdims=True)

    def venue_terms(self, query_points: np.ndarray, counts: DecayedCounts | None = None) -> pd.DataFrame:
        """Return what each component (cue) of the venue mixture contributes to the venue of each query point.

        A query point is a record of a user and a time. Here it must also have its ``venue`` set, as a check-in does.
        `counts` is a result of `decayed_counts` to reuse. The reranker plays no part. The result has these columns:

        - ``row``, ``cue``: the positions of the query point and of the component.
        - ``source``: for a component that counts another user's check-ins, that user. Otherwise it is −1.
        - ``at_venue``, ``in_all``: the component's weighted score for the venue, and summed over all venues.
        - ``share``: ``at_venue`` divided by its total for the query point, which is the component's responsibility.
        """
        half, weights, counts = self.where.half, self.where.weights, counts or self.decayed_counts(query_points)
        levels, columns = gap_levels(half, query_points), []
        for k, cue in enumerate(half.cues):
            at_venue, in_all = counts.values(k, query_points)
            row, personal_table = at_venue.row, weights.personal[cue.factor.name]
            user = query_points["user"][row]
            if cue.whose == Whose.SOURCES:
                link = self.links.ptr[user] + at_venue.slot
                personal, source = personal_table[link, 0], self.links.source[link]
            else:
                personal = personal_table[user, query_points["category"][row] if cue.factor.per == "category" else 0]
                source = np.full(len(row), UNKNOWN)
            weight = weights.shared[k, levels[row]] * personal
            columns.append((row, np.full(len(row), k), source, weight * at_venue.value, weight * in_all.value))
        names = ("row", "cue", "source", "at_venue", "in_all")
        terms = dict(zip(names, map(np.concatenate, zip(*columns, strict=True)), strict=True))
        totals = np.bincount(terms["row"], terms["at_venue"])
        return pd.DataFrame(terms | {"share": terms["at_venue"] / totals[terms["row"]]})

    def intensities(
        self, query_points: np.ndarray, inclusive: bool = False, until_hours: float = np.inf
    ) -> Intensities:
        """Return an object that evaluates the terms of the intensity at these query points (users and times).

        Only check-ins before a query point count, and those at exactly its time if `inclusive` is true. Check-ins after
        `until_hours` never count.
        """
        return Intensities(self._timelines(query_points, until_hours), self.links, query_points, inclusive)

    def _timelines(self, query_points: np.ndarray, until_hours: float = np.inf) -> Timelines:
        """Return the check-ins up to `until_hours` of the queried users, and of those who affect their intensity."""
        is_needed = np.zeros(self.history.n_users, bool)
        is_needed[query_points["user"]] = True
        if any(cue.whose == Whose.SOURCES for cue in self.when.half.cues):
            is_needed |= self.links.sources_of(is_needed)
        return Timelines(self.history.of_users(is_needed, until_hours), self.rhythm)

    def waits(self, query_points: np.ndarray) -> Waits:
        """Return the distribution of the wait until the next check-in, for each query point (a user and a time).

        Either all the query points give a category, or none does.
        """
        return Waits(self.intensities(query_points, inclusive=True), self.when.half, self.when.weights)
