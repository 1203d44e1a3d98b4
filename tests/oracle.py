"""Every formula, slowly and literally, sharing no code with the engine. The paper's own are in `stp_core.paper`."""

from collections import Counter, defaultdict, namedtuple
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from math import ceil, cos, exp, floor, inf, isnan, log, prod, radians

import numpy as np

from stp_core import paper
from stp_core.models.model import as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.models.tables import uniform_share

Visit = namedtuple("Visit", "hours user venue category offset")
Context = namedtuple("Context", "last second_last home gap number offset")


def oracle_of(model, data=None):
    return (PaperOracle if RECIPES[model.name].is_papers else Oracle)(model, data)


class PaperOracle:
    """Puts questions to `stp_core.paper`, with the parameters that a user would export."""

    def __init__(self, model, data=None):
        self.data = data = data or model.data
        tables, settings = model.tables(), model.settings
        mu, eta = (tables[name].pivot(index="user", columns="category", values=name) for name in ("mu", "eta"))
        alpha = model.influence(evidence=False).pivot(index="source", columns="target", values="alpha")
        self.theta = paper.Theta(
            mu=mu.loc[data.users, data.categories].to_numpy(),
            beta=tables["beta"].set_index("user")["beta"][data.users].to_numpy(),
            alpha=alpha.loc[data.users, data.users].fillna(0).to_numpy(),
            eta=eta.loc[data.users, data.categories].to_numpy(),
        )
        self.D = paper.Events(data.hours, data.user, data.category, data.venue)
        self.outages = data.outages if settings["mask_outages"] else ()
        self.setup = paper.Setup(
            data.venue_category,
            self.observed(data.start_hours, data.end_hours),
            tau=settings["period_hours"],
            sigma=settings["sigma_hours"],
            first_k=0 if settings["half_bump"] else 1,
            d=settings["period_decay"],
            h=settings["decay_hours"],
            uniform_share=uniform_share(as_fitted(model).parameters.where),
        )

    def observed(self, start, end):
        return np.clip([start, *np.ravel(self.outages), end], start, end).reshape(-1, 2)

    def sums(self, user, setup=None):
        return paper.sums_of(self.D, setup or self.setup, len(self.data.users), user)

    def rate(self, user, category, hours):
        return paper.intensity(self.theta, self.D, self.setup, user, category, hours)

    def integral(self, user, categories, start, end):
        setup = replace(self.setup, observed=self.observed(start, end))
        return sum(paper.intensity_integral(self.theta, self.D, setup, user, c) for c in categories)

    def time_log_likelihood(self, user, start, end):
        sums = self.sums(user, replace(self.setup, observed=self.observed(start, end)))
        return paper.time_log_likelihood(self.theta, sums, user)

    def venue_probabilities(self, user, hours, category=None):
        if category is not None:
            return paper.f(self.theta, self.D, self.setup, user, category, hours)
        rates = [self.rate(user, c, hours) for c in range(len(self.data.categories))]
        return sum(rate / sum(rates) * self.venue_probabilities(user, hours, c) for c, rate in enumerate(rates))


class Oracle:
    """For any other model. It reads the model's cues and weights."""

    def __init__(self, model, data=None, bump_memory=1000):
        self.data = data = data or model.data
        self.parameters, self.bump_memory = as_fitted(model).parameters, bump_memory
        columns = data.hours, data.user, data.venue, data.category, data.offset_hours
        self.visits = [Visit(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        self.positions = data.venues.reindex(columns=["latitude", "longitude"]).to_numpy().tolist()
        self.outages = data.outages if model.settings["mask_outages"] else ()
        self.pace_held_from, self._paces = inf, {}
        cues = self.parameters.when.half.cues if self.parameters.when else ()
        windows = [cue.shape for cue in cues if type(cue.shape).__name__ == "Window"]
        self.window_edges = {edge for window in windows for edge in (window.from_hours, window.to_hours)}

    @cached_property
    def contexts(self):
        return {visit: self.context(visit.user, visit.hours) for visit in self.visits}

    def zone(self, hours):
        return float(self.data.calendar.offsets_hours(hours)[0])

    def past(self, user, hours):
        return [visit for visit in self.visits if visit.user == user and visit.hours < hours]

    def sources(self, user):
        links = self.parameters.links
        return [(link, links.source[link]) for link in range(len(links)) if links.target[link] == user]

    def context(self, user, hours):
        past = self.past(user, hours)
        if not past:
            return Context(None, None, None, inf, 0, self.zone(hours))
        last, earlier, counts, home = past[-1], self.past(user, past[-1].hours), Counter(), None
        for visit in past:
            counts[visit.venue] += 1
            if counts[visit.venue] == max(counts.values()):
                home = visit.venue
        offset = self.zone(hours) + last.offset - self.zone(last.hours)
        number = len({visit.hours for visit in past})
        return Context(last.venue, earlier[-1].venue if earlier else None, home, hours - last.hours, number, offset)

    # Where

    def nearness(self, cue, anchor, venue):
        if anchor is None:
            return 0.0
        y, x, venue_y, venue_x = (
            degrees * 111.2 / cue.cell_km for degrees in (*self.positions[anchor], *self.positions[venue])
        )
        if isnan(y) or isnan(venue_y):
            return 0.0
        row = floor(venue_y) + 0.5
        squeeze = cos(radians(row * cue.cell_km / 111.2))
        distances = abs(row - y), abs(floor(venue_x * squeeze) + 0.5 - x * squeeze)
        return prod(0.75 - d**2 if d < 0.5 else max(1.5 - d, 0) ** 2 / 2 for d in distances)

    def same_phase(self, cue, then, now):
        if cue.sigma_hours == inf:
            return 1.0
        width = cue.period_hours / cue.n_bins
        centre = (floor(then / width + 1e-8) + 0.5) * width
        ahead = (centre - now + cue.period_hours / 2) % cue.period_hours - cue.period_hours / 2
        reach = min(ceil(5 * cue.sigma_hours / width - 1e-9), cue.n_bins) * width / 2
        return exp(-(ahead**2) / (2 * cue.sigma_hours**2)) * (-reach < ahead - 1e-8 * width <= reach)

    def count(self, cue, visit, now, hours):
        """How much one past check-in counts for a cue."""
        then = self.contexts[visit]
        if visit.hours >= hours - cue.delay_hours or then.gap > cue.max_gap_hours:
            return 0.0
        matches = {
            "ALL": lambda: 1.0,
            "AFTER_SAME_VENUE": lambda: then.last == now.last,
            "AFTER_SAME_TWO": lambda: (then.last, then.second_last) == (now.last, now.second_last),
            "AT_LAST": lambda: visit.venue == now.last,
            "NEAR_LAST": lambda: self.nearness(cue, now.last, visit.venue),
            "NEAR_SECOND_LAST": lambda: self.nearness(cue, now.second_last, visit.venue),
            "NEAR_HOME": lambda: self.nearness(cue, now.home, visit.venue),
        }
        fading = exp(-(hours - visit.hours) / cue.fade_hours - (now.number - then.number) / cue.fade_visits)
        phase = self.same_phase(cue, visit.hours + then.offset, hours + now.offset)
        return matches[cue.match.name]() * fading * phase * (not (cue.skips_last and visit.venue == now.last))

    def venue_parts(self, user, hours):
        """By (cause, source): each venue's weighted score."""
        part, now = self.parameters.where, self.context(user, hours)
        level, parts = sum(now.gap >= edge for edge in part.half.gap_breaks_hours), defaultdict(float)
        for k, cue in enumerate(part.half.cues):
            table = part.weights.personal[cue.factor.name]
            for link, source in self.sources(user) if cue.whose.name == "SOURCES" else [(None, None)]:
                scores = np.full(len(self.data.venues), float(cue.whose.name == "NOBODY"))
                for visit in self.visits:
                    if {"OWN": visit.user == user, "SOURCES": visit.user == source, "EVERYONE": True, "NOBODY": False}[
                        cue.whose.name
                    ] and visit.hours < hours:
                        scores[visit.venue] += self.count(cue, visit, now, hours)
                if scores.any():
                    personal = table[user if link is None else link, 0]
                    parts[cue.cause, source] += (
                        part.weights.shared[k, level] * personal * scores / scores.sum() ** cue.damping
                    )
        return parts

    def venue_probabilities(self, user, hours, category=None):
        scores = sum(self.venue_parts(user, hours).values())
        if category is not None:
            scores = scores * (self.data.venue_category == category)
        return scores / scores.sum()

    # When

    def offset(self, user, hours):
        """The zone of the user's last check-in."""
        past = self.past(user, hours)
        return past[-1].offset if past else self.zone(self.data.start_hours)

    def speed(self, user, hours):
        return self.parameters.rhythm.activity[floor(hours + self.offset(user, hours)) % 24]

    def is_selected(self, local_hours):
        """1 January 1970 was a Thursday."""
        return (floor(local_hours) + 72 * self.data.calendar.dated) % 168 in self.data.selected_time.hours_of_week

    def in_outage(self, hours):
        return any(start <= hours < end for start, end in self.outages)

    def observed(self, hours):
        """The selected hours since the start, less outages."""
        start = self.data.start_hours
        if self.data.selected_time.has_every_hour:
            return hours - start - sum(max(min(b, hours) - max(a, start), 0) for a, b in self.outages)
        cuts, offset = sorted({start, hours, *range(ceil(start), ceil(hours))}), self.zone(start)
        return sum(b - a for a, b in pairwise(cuts) if self.is_selected(a + offset) and not self.in_outage(a))

    def pace(self, hours):
        """Everyone's rate over two days against that over eight weeks, as of the last full day that had check-ins."""
        today = floor(min(hours, self.pace_held_from) / 24)
        if today not in self._paces:
            days = Counter(
                floor(v.hours / 24) for v in self.visits if v.hours < 24 * today and not self.in_outage(v.hours)
            )
            ends = [0.0, *(self.observed(24 * (day + 1)) for day in days)]

            def faded(fade, since, until):
                return fade * (exp((until - ends[-1]) / fade) - exp((since - ends[-1]) / fade))

            def rate(fade):
                """A day's check-ins are spread evenly over it."""
                spans = [(max(before, end - 24), end) for before, end in pairwise(ends)]
                total = sum(n / (b - a) * faded(fade, a, b) for n, (a, b) in zip(days.values(), spans, strict=True))
                return total / faded(fade, 0, ends[-1])

            recent_hours = faded(48, 0, ends[-1])
            ratio = (rate(48) * recent_hours + 60) / (rate(1344) * recent_hours + 60) if days else 1.0
            self._paces[today] = min(max(ratio, 1 / 3), 2)
        return self._paces[today]

    def pieces(self, start, end, user=None):
        """Stretches in which no hour turns, nobody checks in, and none of the user's windows opens or shuts.

        Offsets and outages here are whole hours.
        """
        marks = [v.hours + edge for v in self.visits for edge in (0, *(self.window_edges if v.user == user else ()))]
        cuts = sorted({start, end, *range(ceil(start), ceil(end)), *(mark for mark in marks if start < mark < end)})
        return [(a, b) for a, b in pairwise(cuts) if not self.in_outage((a + b) / 2)]

    def is_selected_for(self, user, hours):
        return self.data.selected_time.has_every_hour or self.is_selected(hours + self.offset(user, hours))

    def clock(self, user, hours):
        """The user's activity clock, added up from the start."""
        if not hasattr(self, "_clocks"):
            self._clocks = {}
        if user not in self._clocks:
            pieces = np.array(self.pieces(self.data.start_hours, self.data.end_hours + 48))
            ticks = np.cumsum(
                [(b - a) * self.speed(user, (a + b) / 2) * self.is_selected_for(user, (a + b) / 2) for a, b in pieces]
            )
            self._clocks[user] = pieces.ravel(), np.column_stack([np.append(0, ticks[:-1]), ticks]).ravel()
        return np.interp(hours, *self._clocks[user])

    def effect(self, cue, user, then, hours):
        shape = cue.shape
        if type(shape).__name__ == "Fade":
            lag = self.clock(user, hours) - self.clock(user, then) if cue.on_clock else hours - then
            return np.exp(-lag / shape.hours)
        if type(shape).__name__ == "Window":
            return (shape.from_hours <= hours - then) & (hours - then < shape.to_hours)
        return paper.bump(hours - then, shape.period_hours, shape.sigma_hours, shape.decay, 0 if shape.half_bump else 1)

    def rate(self, user, category, hours):
        """At a time, or at several in one of `pieces`."""
        part, total, first = self.parameters.when, 0.0, np.min(hours)
        for k, cue in enumerate(part.half.cues):
            table = part.weights.personal[cue.factor.name]
            for link, owner in self.sources(user) if cue.whose.name == "SOURCES" else [(None, user)]:
                past = self.past(owner, first)
                if type(cue.shape).__name__ == "Bumps":
                    past = past[-self.bump_memory :]
                if cue.latest_only:
                    past = past[-1:]
                if cue.whose.name == "NOBODY":
                    value = np.ones_like(hours) * (not (cue.latest_only and past))
                else:
                    times = np.array([v.hours for v in past if v.category == category or not cue.same_category])
                    value = self.effect(cue, user, times.reshape(-1, *[1] * np.ndim(hours)), hours).sum(axis=0)
                if cue.paced:
                    value = value * self.pace(first)
                if not cue.same_category:
                    value = value * self.parameters.rhythm.category_shares[category]
                personal = (
                    table[user, category if cue.factor.per == "category" else 0] if link is None else table[link, 0]
                )
                total = total + part.weights.shared[k, 0] * personal * value * (
                    self.speed(user, first) if cue.on_clock else 1
                )
        return total

    def integral(self, user, categories, start, end):
        nodes, weights = np.polynomial.legendre.leggauss(40)
        return sum(
            (b - a) / 2 * weights @ self.rate(user, category, (a + b) / 2 + (b - a) / 2 * nodes)
            for a, b in self.pieces(start, end, user)
            if self.is_selected_for(user, (a + b) / 2)
            for category in categories
        )

    def time_log_likelihood(self, user, start, end):
        own = [v for v in self.visits if v.user == user and start <= v.hours <= end and not self.in_outage(v.hours)]
        integral = self.integral(user, range(len(self.data.categories)), start, end)
        return sum(log(self.rate(user, visit.category, visit.hours)) for visit in own) - integral
