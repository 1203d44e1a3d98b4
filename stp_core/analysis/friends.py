"""Measures how much friends' check-ins improve a model's predictions of held-out check-ins (an ablation).

The model is fitted twice, with and without the influence of other people. Both fits predict the same test check-ins:

    gain = mean over check-ins of (score with friends − score without friends)

The confidence interval of this paired difference comes from a bootstrap over users.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stp_core.analysis import held_out, metrics
from stp_core.data.checkins import Checkins
from stp_core.errors import InputError
from stp_core.models.fitted import Fitted
from stp_core.models.fitting import fit, name_and_settings
from stp_core.models.model import ModelLike, as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.reading import Data, as_checkins
from stp_core.support.arguments import Length
from stp_core.support.progress import OnStep, relay, reporter

_DONE_AFTER_FIT = 0.7  # This rough share of the work on one model only moves the progress bar.


def friends_gain(
    data: Data, model: ModelLike | None = None, progress: OnStep = None, test_days: Length | None = None
) -> pd.DataFrame:
    """Fit a model with and without the influence of friends, and compare its predictions of held-out check-ins.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the default options of `read_checkins`.
    model : str, Model or path, optional
        The name of a model, as for `fit`, or a fitted model whose settings are used. It must be a model that uses
        friends.
    progress : callable, optional
        It is called at each step with an object that has the ``share`` of the work that is done, and a ``label``. If it
        raises an exception, the work is cancelled.
    test_days : float, timedelta or str, optional
        The number of days at the end of the data to hold out. By default, the last fifth of the check-ins is held out.

    Returns
    -------
    DataFrame
        A row for each ``metric``: the top-1 ``accuracy`` and the ``log_likelihood`` of venues, or only the
        ``log_likelihood`` of times if the model does not predict venues. ``with_friends`` and ``without_friends`` are
        the mean scores per check-in, and ``gain`` is their difference. ``low`` to ``high`` is the gain's 95% confidence
        interval.

    Examples
    --------
    >>> stp.friends_gain(data, "paper", test_days=7).round(3)
               metric  with_friends  without_friends   gain    low   high
    0        accuracy         0.159            0.113  0.046  0.035  0.056
    1  log_likelihood        -4.660           -4.788  0.128  0.101  0.155
    """
    data = as_checkins(data)
    name, settings = name_and_settings(model or None, data)
    if "sources" not in RECIPES[name].uses:
        raise InputError(f"{name!r} makes no use of friends. Choose a model such as 'routine' or 'paper'.")
    train, test = data.split(test_days)
    report = reporter(progress, "with friends", 0, 2)
    fitted = as_fitted(fit(train, name, relay(report, _DONE_AFTER_FIT), **settings))
    with_friends = _test_scores(fitted, data, test.start_hours)
    report(1.0)

    # The second fit takes the first one's settings, including any that were tuned, so that only the friends differ.
    report = reporter(progress, "without friends", 1, 2)
    fitted = as_fitted(fit(train, name, relay(report, _DONE_AFTER_FIT), **{**fitted.settings, "sources": "none"}))
    without_friends = _test_scores(fitted, data, test.start_hours)
    report(1.0)

    totals = pd.DataFrame({"with_friends": with_friends.sums.sum(), "without_friends": without_friends.sums.sum()})
    table = totals / with_friends.n_checkins.sum()
    gains = (with_friends.sums - without_friends.sums).to_numpy()
    table[["gain", "low", "high"]] = metrics.mean_with_interval(with_friends.user, gains, with_friends.n_checkins)
    return table.reset_index(names="metric")


class _TestScores(NamedTuple):
    """Scores of test check-ins, in rows that each cover `n_checkins` check-ins of one `user`.

    `sums` has a column for each metric, with the total score of the row's check-ins.
    """

    user: np.ndarray
    n_checkins: np.ndarray
    sums: pd.DataFrame


def _test_scores(model: Fitted, data: Checkins, start_hours: float) -> _TestScores:
    """Score the model on the check-ins of `data` from `start_hours` on.

    A model that predicts venues gets a row for each check-in, with the top-1 accuracy and the log-likelihood of its
    venue. Any other model gets a row for each user, with the log-likelihood of that user's times.
    """
    predictor = model.predictor(data)
    if not model.parameters.where:
        scores = held_out.likelihood(predictor, "when", start_hours, model.runtime)
        by_user = pd.DataFrame({"log_likelihood": scores.log_likelihood})
        return _TestScores(np.arange(len(by_user)), scores.checkins, by_user)
    predictions = held_out.venue_predictions(predictor, start_hours, model.runtime)["venue"]
    accuracy = metrics.accuracy_at(predictions["above"].to_numpy(), predictions["tied"].to_numpy(), np.array([1]))[:, 0]
    by_checkin = pd.DataFrame({"accuracy": accuracy, "log_likelihood": np.log(predictions["probability"])})
    return _TestScores(predictions["user"].to_numpy(), np.ones(len(predictions)), by_checkin)
