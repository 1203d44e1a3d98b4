"""Reruns the paper's experiments on data that is simulated from the paper's model, with several seeds.

- **Parameter recovery.** The model is fitted to data from each of five kinds of graph. The test log-likelihood and the
  mean squared error of the parameters are recorded as the training data and the number of EM iterations grow.
- **Link recovery.** The model is fitted without knowing the graph. The fitted influence α is used as a score for
  whether each link exists, which gives a ROC curve and its AUC.
- **Sociality.** It is measured as social influence (α) grows relative to exploration (η).
- **Interevent times.** Their histogram is compared without (β = 0) and with (β = 1) periodic self-excitation.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stp_core.analysis import held_out, metrics
from stp_core.analysis.interevent import gap_histogram, interevent_times
from stp_core.analysis.recovery import ParameterSet, beside_truth, squared_errors
from stp_core.analysis.sociality import sociality
from stp_core.data.checkins import Checkins
from stp_core.errors import collecting_warnings
from stp_core.models.fitting import fit
from stp_core.models.model import Model, as_fitted
from stp_core.simulation.graphs import GRAPHS
from stp_core.simulation.synthetic import Simulation, simulate
from stp_core.support.progress import OnStep, check_progress, reporter

# These results are reported in the paper's text. The dashboard draws them next to ours.
PUBLISHED = {"time_mse": 7e-4, "alpha_mse": 0.1, "sociality_at_ratio_100": 0.8}
_FALSE_POSITIVE_RATES = np.linspace(0, 1, 101)
_TEST_FRACTION = 0.2
_MAX_ALPHA = 0.5  # This is the default of `simulate`, which draws α and η uniformly from 0 to their maxima.
_ALPHA_TO_ETA_RATIOS = (0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)
_SOCIALITY_WINDOWS_HOURS = (3.0, 24.0, np.inf)
_LONGEST_GAP_HOURS = 48  # The histograms cover four of the simulation's periods of 12 hours.

# An experiment yields pairs of a table's name and some rows for that table.
Results = Iterator[tuple[str, pd.DataFrame]]


def run_experiments(quick: bool = False, progress: OnStep = None) -> dict[str, pd.DataFrame]:
    """Rerun the paper's synthetic experiments.

    Parameters
    ----------
    quick : bool
        If true, use one seed instead of three, and fewer training sizes and numbers of iterations.
    progress : callable, optional
        It is called at each step with an object that has the ``share`` of the work that is done, and a ``label``. If it
        raises an exception, the work is cancelled.

    Returns
    -------
    dict of DataFrame
        A table for each experiment, by name.

        - ``training_size`` and ``iterations`` show how the fit improves with more check-ins and more EM iterations. For
          each ``half`` of the model, they have the test ``log_likelihood`` and that of the true model. ``mse`` is the
          mean squared error of μ and β ("when") or of α ("where"). ``mse_of_guessing`` is the error of a baseline that
          estimates every value by its parameter's true mean.
        - ``edge_auc`` and ``roc`` show how well α finds the true links when the graph is not given. They have the AUC
          for each training size, and the ROC curve for the full size.
        - ``sociality`` has each user's shares from `sociality`, for each window and each ``ratio`` of mean α to mean η.
        - ``interevent`` has histograms of the gaps between check-ins, for β = 0 and for β = 1.

    Examples
    --------
    >>> tables = stp.run_experiments(quick=True)
    >>> sorted(tables)
    ['edge_auc', 'interevent', 'iterations', 'roc', 'sociality', 'training_size']
    >>> tables["edge_auc"].head(3).round(2)
                graph  seed  checkins   auc
    0  core-periphery     0      1280  0.78
    1  core-periphery     0      5120  0.90
    2  core-periphery     0     12800  0.96
    """
    check_progress(progress)
    seeds = range(1 if quick else 3)
    train_shares = (0.1, 0.4, 1.0) if quick else (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
    iterations = (1, 4, 32) if quick else (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
    jobs: list[tuple[dict[str, Any], Callable[[], Results]]] = []  # Each job has labels, which its rows get as columns.
    for seed in seeds:
        for graph in GRAPHS:
            recovery = partial(_recovery_experiment, graph, seed, train_shares, iterations)
            jobs.append(({"graph": graph, "seed": seed}, recovery))
        jobs.append(({"seed": seed}, partial(_sociality_experiment, seed)))
        jobs.append(({"seed": seed}, partial(_interevent_experiment, seed)))
    tables = defaultdict(list)
    for part, (labels, job) in enumerate(jobs):
        for name, table in job():
            tables[name].append(table.assign(**labels)[[*labels, *table.columns]])
            reporter(progress, f"{name.replace('_', ' ')}, seed {labels['seed']}", part, len(jobs))(0.5)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _test_likelihoods(model: Model, data: Checkins, start_hours: float) -> dict[str, float]:
    """Return the log-likelihood per check-in from `start_hours` on, of venues ("where") and of times ("when")."""
    predictor = as_fitted(model).predictor(data)
    return {half: held_out.likelihood(predictor, half, start_hours).per_checkin for half in ("where", "when")}


def _recovery_experiment(
    graph: str, seed: int, train_shares: tuple[float, ...], iterations: tuple[int, ...]
) -> Results:
    """Simulate data on one kind of graph, and measure how well fits recover the true parameters and links.

    The model is fitted on each of `train_shares` of the training data, which gives rows for the tables "training_size"
    and "edge_auc". The last of these fits also gives "roc". It is then fitted on all the training data with each limit
    on EM `iterations`, which gives rows for "iterations".
    """
    # Each graph gets a seed of its own. Otherwise all five would have the same μ and β.
    truth: Simulation = simulate(graph, seed=seed * len(GRAPHS) + list(GRAPHS).index(graph))
    train, test = truth.data.split(test_fraction=_TEST_FRACTION)
    true_likelihoods = _test_likelihoods(truth.model, truth.data, test.start_hours)
    true_parameters = ParameterSet.of(truth.model)
    true_links = pd.MultiIndex.from_frame(truth.data.friends)

    def scores(model: Model, **labels: Any) -> pd.DataFrame:
        """Return the test log-likelihood and the parameter errors of a fit, in one row for times and one for venues.

        Each of `labels` becomes a column.
        """
        likelihoods = _test_likelihoods(model, truth.data, test.start_hours)
        pairs = beside_truth(ParameterSet.of(model), true_parameters)
        errors = {"when": squared_errors(pairs, "mu", "beta"), "where": squared_errors(pairs, "alpha")}
        rows = [(*labels.values(), half, likelihoods[half], true_likelihoods[half], *errors[half]) for half in errors]
        return pd.DataFrame(
            rows, columns=[*labels, "half", "log_likelihood", "true_log_likelihood", "mse", "mse_of_guessing"]
        )

    for share in train_shares:
        part = train if share == 1 else train.split(test_fraction=1 - share)[0]
        yield "training_size", scores(fit(part, "paper"), checkins=len(part))
        all_pairs = (
            fit(part, "paper", sources="all").influence(evidence=False, intervals=False).query("source != target")
        )
        is_link = pd.MultiIndex.from_frame(all_pairs[["target", "source"]]).isin(true_links)
        alpha = all_pairs["alpha"].to_numpy()
        yield "edge_auc", pd.DataFrame({"checkins": [len(part)], "auc": metrics.area_under_roc(alpha, is_link)})
    true_rates = np.interp(_FALSE_POSITIVE_RATES, *metrics.roc_curve(alpha, is_link))
    yield "roc", pd.DataFrame({"false_positive_rate": _FALSE_POSITIVE_RATES, "true_positive_rate": true_rates})
    for limit in iterations:
        with collecting_warnings():  # The fit is stopped early on purpose, so the warning about that is hidden.
            stopped = fit(train, "paper", max_iterations=limit, tolerance=0)
        yield "iterations", scores(stopped, iterations=limit)


def _sociality_experiment(seed: int) -> Results:
    """Yield each user's Sociality in simulated data, for several ratios of influence (α) to exploration (η).

    Sociality is the share of a user's check-ins at venues where they or a friend had been before. Each item is the name
    "sociality" and a table for one ratio.
    """
    for ratio in _ALPHA_TO_ETA_RATIOS:
        data = simulate("erdos-renyi", seed=seed, max_alpha=_MAX_ALPHA, max_eta=_MAX_ALPHA / ratio).data
        yield "sociality", sociality(data, _SOCIALITY_WINDOWS_HOURS).assign(ratio=ratio)


def _interevent_experiment(seed: int) -> Results:
    """Yield histograms of the gaps between simulated check-ins, without (β = 0) and with (β = 1) self-excitation."""
    for beta in (0.0, 1.0):
        gap_hours = interevent_times(simulate(seed=seed, beta=beta).data)["gap_hours"].to_numpy()
        bins = gap_histogram(gap_hours, _LONGEST_GAP_HOURS)
        yield "interevent", bins.assign(beta=beta)[["beta", "from_hours", "to_hours", "share"]]
