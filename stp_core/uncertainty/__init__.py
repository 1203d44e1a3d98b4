"""95% confidence intervals for the weights of one half of a model, and for the check-ins that they explain.

This package only reads the engine's design matrix (`engine/em/design.py`) and the fitted weights. A fit never calls it.

Given the shared factors, each user's weights are independent of other users'. So the work is done user by user:

responsibilities.py   How much each of the user's weights contributes to each of their check-ins.
information.py        The information matrix of the observed data, and the variance inflation factors that follow.
likelihood_ratio.py   The likelihood-ratio interval for one weight. It stays valid when the weight is near zero.
shared_factors.py     The user's part of the information on the shared factors, for the shares by cause.
users.py              The loop over a block's users, which calls those four.
halves.py             The entry point, `half_intervals`. It runs the blocks, and adds up their sums.

`models/intervals.py` turns the results into the columns that users see.
`docs/methods/intervals.md` explains the method.
"""
