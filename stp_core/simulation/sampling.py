"""Exact sampling from any model with both halves.

Rates are linear in past check-ins, so the process is a branching one: the base rate brings some check-ins, and each
check-in sets off a Poisson number more. Drawing generation by generation gives the same law as the paper's
Algorithm 1, with no thinning. Times never depend on venues, so venues are drawn afterwards, in time order.
"""

import numpy as np

from stp_core.engine.cues import TimeCue, Whose
from stp_core.engine.history import UNKNOWN, last_checkins
from stp_core.engine.rates import Timelines
from stp_core.errors import InputError
from stp_core.models.predictor import Predictor

# `run` tells independent futures apart. `seed` decides the venue, so a check-in keeps its luck in a changed future.
DRAWN = np.dtype([("run", "i8"), ("hours", "f8"), ("user", "i8"), ("category", "i8"), ("venue", "i8"), ("seed", "i8")])
MOST_DRAWN = 50_000_000


def _choose_within(weights: np.ndarray, ptr: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each of `groups`, one of its positions ``ptr[g]:ptr[g + 1]``, in proportion to the weights."""
    running = np.append(0.0, np.cumsum(weights))
    targets = rng.uniform(running[ptr[groups]], running[ptr[groups + 1]])
    return np.clip(np.searchsorted(running, targets, side="right") - 1, ptr[groups], ptr[groups + 1] - 1)


class Future:
    """The period from `start_hours` to `end_hours`, which follows all of the predictor's history."""

    def __init__(self, predictor: Predictor, start_hours: float, end_hours: float, users: np.ndarray) -> None:
        self.predictor, self.start_hours, self.end_hours, self.users = predictor, start_hours, end_hours, users
        self._timelines = Timelines(predictor.history, predictor.rhythm)
        everyone = predictor.history.moments(
            np.arange(predictor.history.n_users), np.full(predictor.history.n_users, start_hours)
        )
        self._everyone, self._offsets = everyone, everyone["offset_hours"].astype(float)
        self._taking_part = np.isin(np.arange(len(everyone)), users)

    def draw_times(self, runs: int, rng: np.random.Generator) -> np.ndarray:
        """Check-ins of several independent futures, as DRAWN, still without venues."""
        timelines, first = self._timelines, []
        past, users = np.zeros(len(timelines.hours), DRAWN), np.zeros(len(self.users), DRAWN)
        past["user"], past["category"], users["user"] = timelines.user, self.predictor.data.category, self.users
        past["hours"] = users["hours"] = self.start_hours
        ages = {
            False: self.start_hours - timelines.hours,
            True: np.maximum(timelines.everyones_ticks(self.start_hours)[timelines.user] - timelines.event_ticks, 0),
        }
        for cue in self.predictor.when.half.cues:
            parents, age = (users, np.zeros(len(users))) if cue.whose == Whose.NOBODY else (past, ages[cue.on_clock])
            first.append(self._children(cue, parents, age, rng, runs))
            first[-1]["run"] = rng.integers(runs, size=len(first[-1]))
        return self.with_descendants(np.concatenate(first), rng)

    def with_descendants(self, generation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """These check-ins and all that they set off."""
        cues = [cue for cue in self.predictor.when.half.cues if cue.whose != Whose.NOBODY]
        drawn, n_drawn = [generation], 0
        while len(generation) and cues:
            generation = np.concatenate(
                [self._children(cue, generation, np.zeros(len(generation)), rng) for cue in cues]
            )
            drawn.append(generation)
            _check_room(n_drawn := n_drawn + len(generation))
        return np.concatenate(drawn)

    def _children(
        self, cue: TimeCue, parents: np.ndarray, age: np.ndarray, rng: np.random.Generator, copies: int = 1
    ) -> np.ndarray:
        """What one cue makes of these parents (each taken `copies` times), which are `age` old at their ``hours``."""
        predictor, rhythm, links = self.predictor, self.predictor.rhythm, self.predictor.links
        weights = predictor.when.weights.of_cue(predictor.when.half, cue)
        if cue.whose == Whose.SOURCES:
            weights = weights[:, 0] * self._taking_part[links.target]
            strength = np.bincount(links.source, weights, predictor.history.n_users)
        else:
            weights = weights if cue.same_category else weights * rhythm.category_shares
            strength = weights.sum(axis=1) * self._taking_part

        offsets = self._offsets[parents["user"]] * cue.on_clock
        start, end = parents["hours"] + offsets, self.end_hours + offsets
        if cue.on_clock:
            start, end = rhythm.ticks(start), rhythm.ticks(end)
        spent, reached = cue.shape.integral(age), cue.shape.integral(age + end - start)
        expected = copies * strength[parents["user"]] * np.maximum(reached - spent, 0)
        _check_room(expected.sum())
        parent = np.repeat(np.arange(len(parents)), rng.poisson(expected))

        children = parents.take(parent)
        now = (
            start[parent]
            + cue.shape.lag_at(spent[parent] + rng.random(len(parent)) * (reached - spent)[parent])
            - age[parent]
        )
        hours = (rhythm.local_hours_at(now) if cue.on_clock else now) - offsets[parent]
        children["hours"] = np.clip(hours, children["hours"], self.end_hours)
        children["venue"], children["seed"] = UNKNOWN, rng.integers(2**62, size=len(parent))
        if cue.whose == Whose.SOURCES:
            by_source = np.argsort(links.source, kind="stable")
            ptr = np.searchsorted(links.source[by_source], np.arange(predictor.history.n_users + 1))
            children["user"] = links.target[by_source[_choose_within(weights[by_source], ptr, children["user"], rng)]]
        elif not cue.same_category:
            ptr = np.arange(0, weights.size + 1, weights.shape[1])
            children["category"] = _choose_within(weights.ravel(), ptr, children["user"], rng) % weights.shape[1]
        return children

    def venue_drawer(self, most_events: int) -> "VenueDrawer":
        return VenueDrawer(self.predictor, self._everyone[self.users], most_events)


class VenueDrawer:
    """Draws the venues of futures of up to `most_events` check-ins by the users in `moments`. Threads may share it."""

    def __init__(self, predictor: Predictor, moments: np.ndarray, most_events: int) -> None:
        self._history, self._urns = predictor.history, predictor.urns(moments, spare_events=most_events + 1)
        self._urns.catch_up()

    def draw(self, future: np.ndarray) -> np.ndarray:
        """One run's check-ins as moments in time order, with venues. Those that already have one keep it."""
        future = future.take(np.argsort(future["hours"], kind="stable"))
        events = self._history.moments(future["user"], future["hours"], future["category"])
        events["venue"] = future["venue"]
        previous = last_checkins(events, events, self._history.n_users)
        events["gap_hours"] = np.where(previous >= 0, events["hours"] - events["hours"][previous], events["gap_hours"])
        self._urns.branch().draw(events, previous, future["seed"].copy())
        return events


def _check_room(n_checkins: float) -> None:
    if not n_checkins <= MOST_DRAWN:
        raise InputError(f"The simulation ran past {MOST_DRAWN:,} check-ins. Simulate fewer, or for a shorter time.")
