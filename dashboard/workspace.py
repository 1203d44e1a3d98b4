"""What one browser tab is working on. It lives in the server, so it outlasts a reload and a page switch."""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import stp_core as stp
from dashboard import datasets
from dashboard.datasets import Dataset
from dashboard.jobs import Job

if TYPE_CHECKING:
    from stp_core import FitStep, Model

OPEN_BASEMAP = "https://tiles.openfreemap.org/styles/positron"  # needs no key, and carries its own attribution
MAX_WORKSPACES = 8
MAX_RESULTS = 48
MAX_JOBS_A_NAME = 8
MOST_CHECKINS_FITTED_UNASKED = 500_000

Result = TypeVar("Result")


class Results:
    """Jobs, tables and choices that belong to one data set or one model, and go when it goes."""

    def __init__(self) -> None:
        self.id = secrets.token_hex(4)
        self.choices: dict[str, Any] = {}
        self._jobs: OrderedDict[tuple[str, Hashable], Job] = OrderedDict()
        self._values: OrderedDict[Hashable, Any] = OrderedDict()

    def job(self, name: str, key: Hashable = None) -> Job | None:
        job = self._jobs.pop((name, key), None)
        if job:
            self._jobs[name, key] = job
        return job

    def start(self, name: str, key: Hashable, work: Callable[[Job], Result]) -> Job[Result]:
        """Start a job. Of those with the same name, only the few finished ones used most lately stay."""
        namesakes = [known for known in self._jobs if known[0] == name]
        finished = [known for known in namesakes if self._jobs[known].state == "done"]
        for known in set(namesakes) - set(finished[1 - MAX_JOBS_A_NAME :]):
            self._jobs.pop(known).cancel()
        job = self._jobs[name, key] = Job(work)
        return job

    def remember(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        value = self._values[key] = self._values.pop(key) if key in self._values else compute()
        if len(self._values) > MAX_RESULTS:
            self._values.popitem(last=False)
        return value

    def cancel(self) -> None:
        for job in list(self._jobs.values()):
            job.cancel()


@dataclass(frozen=True)
class InUse:
    """The data and its model. It is replaced whole, so that nobody sees new data beside an old model."""

    dataset: Dataset
    model: "Model | None" = None
    of_data: Results = field(default_factory=Results)
    of_model: Results = field(default_factory=Results)


@dataclass
class Launch:
    """What `stp dashboard` was started with."""

    dataset: Dataset | None = None
    basemap: bool = True
    basemap_style: str = OPEN_BASEMAP


LAUNCH = Launch()


class Workspace:
    def __init__(self) -> None:
        self.id = secrets.token_urlsafe(12)
        self.session = ""  # Streamlit's id for the tab that has it open
        self.basemap = LAUNCH.basemap
        self.in_use: InUse | None = None
        self.shown: InUse | None = None  # what was in use when the page now on screen began
        self.loading: Job[Dataset] | None = None
        self.fitting: Job[Model] | None = None
        self.retired_name = ""  # the model that the latest data put out of use
        self.draft: datasets.Reading | None = None  # files being read, kept if that fails so that it can be put right
        self.has_own_data = False

    @property
    def busy(self) -> bool:
        return any(job and job.running for job in (self.loading, self.fitting))

    def load_first(self) -> None:
        self.load(lambda: LAUNCH.dataset or datasets.sample())

    def load(self, make: Callable[[], Dataset], draft: datasets.Reading | None = None) -> None:
        """Switch to new data once it is ready. If that fails, what is in use stays."""

        def work(job: Job) -> Dataset:
            job.report(0.1, "this can take a minute for millions of rows")
            dataset = make()
            if dataset.saved_model:
                job.report(0.5, "getting ready to predict")
                _warm_up(dataset.saved_model)
            return dataset

        if self.loading:
            self.loading.cancel()
        self.draft = draft
        self.loading = Job(work, self._use_data)

    def read(self, reading: datasets.Reading) -> None:
        self.load(lambda: datasets.from_files(reading), reading)

    def fit(self, name: str | None = None, **settings: Any) -> None:
        """Fit a model to the data in use. The model in use stays until the new one is ready."""
        assert self.in_use
        dataset = self.in_use.dataset

        def work(job: Job) -> "Model":
            def on_step(step: "FitStep") -> None:
                job.report(0.95 * step.share, step.label)
                job.steps.append(step)

            model = stp.fit(dataset.data, name, on_step, **settings)
            job.report(0.95, "getting ready to predict")
            _warm_up(model)
            return model

        if self.fitting:
            self.fitting.cancel()
        self.fitting = Job(work, lambda model: self._use_model(dataset, model))

    def close(self) -> None:
        for job in (self.loading, self.fitting):
            if job:
                job.cancel()
        self._retire_results()

    def _use_data(self, dataset: Dataset) -> None:
        if self.fitting:
            self.fitting.cancel()
        self._retire_results()
        old = self.in_use
        self.retired_name = old.model.name if old and old.model else ""
        self.has_own_data, self.fitting, self.draft = old is not None, None, None
        self.in_use = InUse(dataset, dataset.saved_model)
        if not dataset.saved_model and len(dataset.data) <= MOST_CHECKINS_FITTED_UNASKED:
            self.fit()

    def _use_model(self, dataset: Dataset, model: "Model") -> None:
        if self.in_use and self.in_use.dataset is dataset:
            self.in_use.of_model.cancel()
            self.in_use = InUse(dataset, model, self.in_use.of_data)

    def _retire_results(self) -> None:
        if self.in_use:
            self.in_use.of_data.cancel()
            self.in_use.of_model.cancel()


def _warm_up(model: "Model") -> None:
    """Ask one question of each kind, so that indexing and compiling happen here and not under a click."""
    data = model.data
    user, time = data.users[data.user[-1]], data.calendar.to_times(data.hours[-1])[0]
    model.causes()
    if model.predicts_venues:
        model.explain(user, time, data.venues.index[data.venue[-1]])
    if model.predicts_times:
        model.predict_time(user, time)
        model.predict_rate(user, time)


class Workspaces:
    """At most `MAX_WORKSPACES`, by ids that only the server makes and nobody can guess."""

    def __init__(self) -> None:
        self._by_id: OrderedDict[str, Workspace] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, wanted_id: str | None) -> Workspace | None:
        with self._lock:
            if wanted_id is None or wanted_id not in self._by_id:
                return None
            self._by_id.move_to_end(wanted_id)
            return self._by_id[wanted_id]

    def new(self) -> Workspace:
        space = self._add()
        space.load_first()
        return space

    def branch(self, original: Workspace) -> Workspace:
        """One that starts with the same data and model, and goes its own way from there."""
        if original.in_use is None:
            return self.new()
        space = self._add()
        space.basemap, space.in_use = original.basemap, InUse(original.in_use.dataset, original.in_use.model)
        return space

    def _add(self) -> Workspace:
        with self._lock:
            if len(self._by_id) >= MAX_WORKSPACES:
                # Of those unused for longest, one that can be had again for nothing goes first.
                idle = list(self._by_id.values())[: MAX_WORKSPACES // 2]
                self._by_id.pop(min(idle, key=lambda space: space.has_own_data).id).close()
            space = Workspace()
            self._by_id[space.id] = space
            return space


WORKSPACES = Workspaces()
