"""What links say about each other: how common ties are, their usual lag and size, and false-discovery rates."""

import numpy as np
from scipy.special import expit, logit

_ODDS_OF_AFTER = (3.0, 8.0, 25.0)  # how much following raises them
_LEAST_SPREAD = 0.3  # of follow chances, as a share of their mean


def q_values(p_values: np.ndarray, n_tests: float | None = None) -> np.ndarray:
    """Benjamini and Hochberg's, as if there were `n_tests` tests."""
    order = np.argsort(p_values)
    scaled = p_values[order] * (len(order) if n_tests is None else n_tests) / np.arange(1, len(order) + 1)
    q = np.empty(len(order))
    q[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.minimum(q, 1.0)


def in_step(log_odds: np.ndarray, n_pairs: float) -> tuple[np.ndarray, np.ndarray]:
    """For each pair: the probability that their visits keep step, and the likeliest scale of the lag.

    EM learns how common each scale is among all `n_pairs`, of which those not listed count as out of step.
    """
    n_scales = log_odds.shape[1]
    odds, shares = np.exp(log_odds.clip(max=300)), np.full(n_scales, 0.01)
    telling = odds[odds.max(axis=1) > 1]
    # The rest can only count against, and a sample of them does that as well as all.
    rest = odds[odds.max(axis=1) <= 1]
    step = len(rest) // 20_000 + 1
    sample, counts = np.vstack([telling, rest[::step]]), np.repeat([1, step], [len(telling), len(rest[::step])])
    for _ in range(60):
        found = counts / (1 - shares.sum() + sample @ shares) @ sample * shares
        shares = (0.9 * found + 0.1 * found.mean() + 0.02) / (n_pairs + step + 10)
    weighted = odds * shares
    return weighted.sum(axis=1) / (1 - shares.sum() + weighted.sum(axis=1)), weighted.argmax(axis=1)


def q_of_probabilities(probability: np.ndarray) -> np.ndarray:
    """The expected share of false ones among all that are at least as probable."""
    order = np.argsort(-probability, kind="stable")
    q = np.empty(len(order))
    q[order] = np.cumsum(1 - probability[order]) / np.arange(1, len(order) + 1)
    return q


def follows(
    in_step: np.ndarray, group: np.ndarray, n_after: np.ndarray, n_sided: np.ndarray, share_after: np.ndarray
) -> np.ndarray:
    """For rows of the two directions of a pair: the probability of following.

    EM learns how common that is among pairs in step, overall and in each `group`. Neither may depend on direction.
    """
    log_ratios = [n_after * np.log(odds) - n_sided * np.log1p(share_after * (odds - 1)) for odds in _ODDS_OF_AFTER]
    ratios = np.exp(np.clip(log_ratios, -300, 300)).mean(axis=0)
    ratio, odds = ratios.mean(axis=1), in_step / np.maximum(1 - in_step, 1e-9)

    def posterior(share: np.ndarray, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        led, unled = odds[rows] * share * ratio[rows], odds[rows] * (1 - share)
        return led / (1 + led + unled), (led + unled) / (1 + led + unled)

    shares, telling = np.full(group.max(initial=0) + 1, 0.3), np.flatnonzero(in_step > 0.001)
    for _ in range(100):
        led, timed = (np.bincount(group[telling], p, len(shares)) for p in posterior(shares[group[telling]], telling))
        shares = (led + 3 * (led.sum() + 0.05) / (timed.sum() + 2)) / (timed + 3)
    return (posterior(shares[group], slice(None))[0] / ratio / 2)[:, None] * ratios


def by_leader(probability: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Where following gathers around a few people, a link is likelier if its source's other links follow too."""
    n_others, others = np.bincount(source)[source] - 1, np.bincount(source, probability)[source] - probability
    if probability.sum() < 3:
        return probability
    # How often a link follows, given that another from its source does, says how much sources differ.
    usual, given_one = probability.mean(), probability @ others / (probability @ n_others + 10)
    alike = (given_one - usual) / (1 - usual + 1e-9)
    if alike <= 0.01:
        return probability
    worth = 1 / alike - 1  # of the usual share, in links
    own = (others + worth * usual) / (n_others + worth)
    return expit(logit(probability.clip(1e-300, 1 - 1e-12)) + logit(own) - logit(usual))


def sizes(
    excess: np.ndarray, variance: np.ndarray, exposure: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's follow chance if it has one, drawn toward the usual one, and the standard error of that."""
    exposure = np.maximum(exposure, 1e-9)
    usual = max((probability @ excess + 0.1) / (probability @ exposure + 1), 0.001)
    # As if each had its expected number of followers: with its own, a small count would pass for a precise one.
    noise = (np.maximum(variance - np.maximum(excess, 0), 0) + usual * exposure + 0.5) / exposure**2
    precision = probability / (noise + usual**2)
    spread = precision @ ((excess / exposure - usual) ** 2 - noise) + 1
    spread = max(spread / (precision.sum() + 1 / usual**2), (_LEAST_SPREAD * usual) ** 2)
    trust = spread / (spread + noise)
    return np.maximum(usual + trust * (excess / exposure - usual), 0), np.sqrt(trust * noise)
