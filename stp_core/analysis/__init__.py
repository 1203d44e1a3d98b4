"""Evaluation of models, and descriptive statistics of data. Nothing here is needed to fit a model or to predict.

**Evaluation**

- `held_out.py` makes a model's predictions for the check-ins of a test period.
- `metrics.py` has the formulas that score predictions, and the bootstrap for their confidence intervals.
- `scoring.py` uses both to score fitted models, and `friends.py` to measure what friends add to a model.
- `evaluation.py` fits several models on the earlier check-ins, and compares their scores.
- `forecast_check.py` backtests the forecasts of visits to venues.

**Descriptive statistics**

- `activity.py` counts check-ins and trips.
- `mobility.py` measures how each person moves.
- `sociality.py` measures how often people go where they or their friends have been.
- `interevent.py` measures the times between a person's check-ins.

**Simulated data**

- `recovery.py` compares fitted parameters with the true ones.
- `experiments.py` reruns the paper's synthetic experiments.
"""
