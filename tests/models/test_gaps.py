"""The histories with gaps that the reranker also learns from."""

import numpy as np

from stp_core.models import gaps, second_stage
from stp_core.models.model import as_fitted
from tests.models.test_second_stage import errands


def test_a_history_starts_complete_and_then_keeps_a_few_whole_days_of_each_user():
    data, held_out = errands()[0], np.arange(0, 3750, 2)
    frame = data.to_frame().assign(row=np.arange(len(data)))
    histories = gaps.histories_with_gaps(data, 4.0, held_out)
    for history, n_complete in zip(histories, (1875, 2438, 3000), strict=True):
        kept = history.data.to_frame().merge(frame, how="left")
        assert kept["row"][:n_complete].tolist() == list(range(n_complete))
        late = kept[n_complete:]
        assert 0.03 < len(late) / (len(data) - n_complete) < 0.11
        days = late["hours"] // 24
        assert set(late[days > frame["hours"][n_complete] // 24].groupby(["user", days]).size()) == {3}
        assert kept["row"][history.example_rows].tolist() == [row for row in late["row"] if row % 2]


def test_very_large_data_gets_none(monkeypatch):
    monkeypatch.setattr(gaps, "_MOST_CHECKINS", 1000)
    assert gaps.histories_with_gaps(errands()[0], 4.0, np.arange(0)) == []


def test_an_example_with_gaps_is_what_a_prediction_from_that_history_would_see():
    model = as_fitted(errands()[1])
    rows, histories = np.arange(2900, 3000), gaps.histories_with_gaps(model.data, 4.0, np.arange(0))
    together = second_stage.build_examples(model.predictor(), rows, histories)
    alone = [second_stage.build_examples(model.predictor(), rows)]
    alone += [second_stage.build_examples(model.predictor(data), example_rows) for data, example_rows in histories]
    for found, expected in zip(together, zip(*alone, strict=True), strict=True):
        np.testing.assert_allclose(found, np.concatenate(expected), rtol=1e-5, atol=1e-5)
