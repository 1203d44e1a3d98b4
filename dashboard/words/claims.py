"""The claims that the paper makes about its synthetic experiments, and whether each holds when STP reruns them.

An argument called `tables` is the result of `run_experiments`.
"""

import numpy as np
import pandas as pd

from dashboard.words.findings import Answer
from dashboard.words.text import counted, percent
from stp_core import run_experiments
from stp_core.dashboard_interface import PUBLISHED, OnStep

Tables = dict[str, pd.DataFrame]
_Claim = tuple[str, str, str, bool | str]  # the claim, the published result, the rerun's result, and whether it holds

# These decide whether a claim holds. They were set by judgement.
_GOOD_AUC = 0.9
_CLEAR_PEAK_RATIO = 1.5
_LARGEST_SHARE_DIFFERENCE = 0.05

_TABLES_BY_QUICK: dict[bool, Tables] = {}


def experiments(quick: bool, progress: OnStep = None) -> Tables:
    """Return the tables of `run_experiments`, which runs only at the first call for each value of `quick`.

    The experiments use simulated data and fixed seeds, so all browser tabs can share the result.
    """
    if quick not in _TABLES_BY_QUICK:
        _TABLES_BY_QUICK[quick] = run_experiments(quick, progress)
    return _TABLES_BY_QUICK[quick]


def by_size(tables: Tables, half: str) -> pd.DataFrame:
    """Return the experiments' mean scores, with a row for each number of training check-ins.

    `half` chooses the part of the model that predicts "when" people go or "where". The means are taken over the
    simulated graphs and the seeds.
    """
    return tables["training_size"].query("half == @half").groupby("checkins").mean(numeric_only=True)


def peak_at_period(tables: Tables, beta: float) -> float:
    """Return the frequency of 12-hour gaps between check-ins, divided by the frequency of 9-hour and 15-hour gaps.

    The gaps are those of the simulation whose periodic weight β is `beta`. A result above 1 means a peak at 12 hours.
    """
    shares = tables["interevent"].query("beta == @beta").groupby("from_hours")["share"].mean()
    return float(shares[[11.5, 12.0]].mean() / shares[[8.5, 9.0, 14.5, 15.0]].mean())


def _recovery_claim(claim: str, scores: pd.DataFrame, published_error: float) -> _Claim:
    """Check the claim that fitting recovers the true parameters. `scores` is the table from `by_size`.

    It holds if the error with the most data is below the error with the least data, the published error, and the error
    of guessing the mean.
    """
    first, last, guess = scores["mse"].iloc[0], scores["mse"].iloc[-1], scores["mse_of_guessing"].iloc[-1]
    rerun = f"error {last:.2g}; guessing the mean gives {guess:.2g}"
    return claim, f"error {published_error:g}", rerun, last < min(first, published_error, guess)


def _sociality_claim(tables: Tables) -> _Claim:
    """Check the claim that stronger influence sends more check-ins to venues that the person or a friend has visited.

    It holds only "Partly" if that share rises with influence but is not close to the published share.
    """
    strongest = tables["sociality"].query("ratio == 100")
    known_share = (1 - strongest["new"]).groupby(strongest["window_hours"]).mean()
    # Over all history the share is near 100% whatever the ratio, so only a short window tests the claim.
    new_share = tables["sociality"].query("window_hours == 3").groupby("ratio")["new"].mean()
    rises = new_share[100.0] < new_share[1.0] < new_share[0.01]
    published = PUBLISHED["sociality_at_ratio_100"]
    is_close = abs(known_share.loc[[3.0, 24.0]] - published).min() <= _LARGEST_SHARE_DIFFERENCE
    return (
        "Strong influence makes people social",
        f"{percent(published)} at α/η = 100",
        f"{percent(known_share[24.0])} looking back a day; {percent(known_share[np.inf])} over all history",
        "Partly" if rises and not is_close else rises,
    )


def claims(tables: Tables) -> pd.DataFrame:
    """Return a table of text with a row for each of the paper's claims.

    The columns are ``Claim``, the ``Published`` result, the result of the ``Rerun``, and ``Holds``, which is "Yes",
    "Partly" or "No".
    """
    when, where = by_size(tables, "when"), by_size(tables, "where")
    auc = tables["edge_auc"].groupby("checkins")["auc"].mean().iloc[-1]
    peak, peak_without_beta = peak_at_period(tables, 1.0), peak_at_period(tables, 0.0)
    gains = [scores["log_likelihood"].iloc[-1] - scores["log_likelihood"].iloc[0] for scores in (when, where)]
    rows = [
        _recovery_claim("The timing parameters (μ, β) are recovered", when, PUBLISHED["time_mse"]),
        _recovery_claim("Influence (α) is recovered", where, PUBLISHED["alpha_mse"]),
        ("More data predicts better", "a rising curve", f"log-likelihood {sum(gains):+.2f} a check-in", min(gains) > 0),
        ("The hidden network can be found", "a curve only", f"AUC {auc:.2f}; chance is 0.5", auc >= _GOOD_AUC),
        _sociality_claim(tables),
        (
            "β makes check-ins periodic",
            "a peak at 12 hours",
            f"a peak {peak:.1f} times its surroundings; {peak_without_beta:.1f} with β = 0",
            peak > _CLEAR_PEAK_RATIO > peak_without_beta,
        ),
    ]
    table = pd.DataFrame(rows, columns=["Claim", "Published", "Rerun", "Holds"])
    return table.assign(Holds=[{True: "Yes", False: "No"}.get(holds, holds) for holds in table["Holds"]])


def answer(tables: Tables) -> Answer:
    """Say how many of the paper's claims hold, and warn if its published errors are no better than guessing."""
    holds = claims(tables)["Holds"]
    n_partly = int((holds == "Partly").sum())
    partly = f", and {counted(n_partly, 'claim')} only in part" if n_partly else ""
    headline = (
        "STP repeated the tests of the study that it is built on. It confirmed {}" + partly + ".",
        f"{(holds == 'Yes').sum()} of the study's {len(holds)} claims",
    )
    when_guess, where_guess = (by_size(tables, half)["mse_of_guessing"].iloc[-1] for half in ("when", "where"))
    if when_guess <= PUBLISHED["time_mse"] and where_guess <= PUBLISHED["alpha_mse"]:
        caution = (
            "One caution: the study's own estimates were not very accurate. Giving every person the same average "
            "value would have been at least as accurate."
        )
        return Answer(headline, (caution,))
    return Answer(headline)
