"""Ties between people, inferred from the timing of their check-ins: who follows whom, and who goes out together.

No fitted model is used. `docs/methods/ties.md` describes the method. The modules, in the order of the work, are:

- `episodes` merges a person's repeated check-ins at a venue into episodes.
- `candidates` chooses the pairs to test, and `shared_venues` tests whether they have many venues in common.
- `lags` measures the time between two people's episodes, and compares it with control times (a case-crossover design).
- `evidence` has the three tests of a link: co-occurrence, proximity and direction. `timetable` serves the last one.
- `empirical_bayes` combines the evidence of all links into probabilities, and `false_discovery` makes q-values.
- `effect_size` estimates how often a follower follows.
- `link_table` runs these steps, and `ties` is the public function. `pairs` summarises the result for display.
- `placebo` makes the data on which the same steps should find no tie in time.
- `word_of_mouth` pools all friends into one estimate, from the scores of `first_visits`.
- `power` measures how strong following must be to be found in one pair. Like `word_of_mouth`, it uses `planting`.
- `invitations` answers "What if" from the ties, with the help of `spread` and `returns`.

A *pair* is two people in no order. A *link* is a pair in one direction: its *source* is the possible leader, and its
*target* is the possible follower.

Each module names its tuned numbers at the top. Unless a comment says otherwise, they were set by judgement while the
method was developed on simulated data, and no search for their best values is on record. They are checked together, on
the simulated villages of `tests/social/villages.py` and on the placebo of real data, by `benchmarks/ties.py`.
"""
