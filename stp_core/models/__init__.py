"""The ten models: how each is defined, fitted, queried and saved.

A model has one or two *halves*. The "where" half is a mixture distribution over venues, and the "when" half is the
intensity of a point process. Each half is a weighted sum of *cues*: mixture components, or terms of the intensity.
`stp_core.engine` computes the cues and fits their weights. This package connects it to users' data and questions.

- Definition: `settings`, `recipes`, `routine` and `causes`.
- Fitting: `fitting` leads it, with `training`, `tuning`, and `second_stage` and `gaps` for the reranker. `warm_up`
  shortens the first fit after an installation.
- A fitted model: the public `Model` wraps a `Fitted`, which holds the training data and the `Parameters`.
- Prediction: `aligning` converts a history to the model's ids, and a `Predictor` applies the parameters to it.
  `answers`, `next_venues` and `reasons` turn queries into tables.
- Description: `tables`, `influence` and `summary`, with the `intervals` of their values.
- Files: `storage`, `cue_records` and `export`.
"""
