"""The reranker's network, a multilayer perceptron (MLP), with its loss and its training.

A first model, the mixture, gives every venue a probability. The reranker adjusts the probabilities of the most
probable venues, which are called the candidates. An example i is one check-in, with this notation:

    x_ij    The vector of inputs that describes candidate j = 1, …, J.
    p_ij    The mixture's probability of candidate j. It is fixed while the network is trained.
    p_i0    The mixture's total probability of all other venues. They are treated as one outcome, called 0.
    y_i     The true outcome: the candidate that the user went to, or 0 if they went to another venue.

**The network** gives each candidate a score f(x), with the same parameters θ for all candidates. It has two hidden
layers of 48 and 24 rectified linear units (ReLU), and a linear skip connection from the inputs to the output:

    z    = (x − mean) / scale                 (this standardisation is fixed before training)
    h₁   = max(0, z W₁ + b₁)
    h₂   = max(0, h₁ W₂ + b₂)
    f(x) = h₂ · w_out + z · w_skip + b_out,        θ = (W₁, W₂, b₁, b₂, w_out, w_skip, b_out).

**The reranked probabilities** multiply each candidate's probability by exp(f), and are then normalised:

    q_ij = p_ij exp(f(x_ij)) / Z_i,        q_i0 = p_i0 / Z_i,        Z_i = p_i0 + Σ_{j=1..J} p_ij exp(f(x_ij)).

**The loss** on a batch of B examples is the mean negative log-likelihood of the true outcomes. This is a listwise
softmax cross-entropy, in which log p is a fixed offset of the logits:

    L(θ) = −(1/B) Σ_i log q_{i, y_i}.

**The optimiser** is minibatch AdamW, which is Adam with decoupled weight decay, so L has no penalty term. The gradient
g = ∇L is computed by backpropagation, written by hand in `Reranker.gradient`. Step t = 1, …, T is

    m ← β₁ m + (1 − β₁) g,        v ← β₂ v + (1 − β₂) g²,        with β₁ = 0.9, β₂ = 0.99, and m = v = 0 at first
    θ ← θ − η_t (m̂ / (√v̂ + 10⁻⁸) + 0.2 θ),        where m̂ = m / (1 − β₁^t) and v̂ = v / (1 − β₂^t)
    η_t = 0.01 × min(t / 20, 1) × (1 − (t − 1) / T).

So the learning rate η warms up over 20 steps, and falls linearly toward 0. Training makes 4 passes over the examples,
each in a new random order, in batches of about 128. With few examples the batches are smaller, so that T is at least
200. There is no early stopping. W₁ and W₂ start as normal draws with variance 1 / (the layer's number of inputs), and
the rest of θ starts at 0. At the start f is therefore 0, and q is the mixture itself.

**To halve the time of training**, a step scores only 12 of an example's 24 candidates. This is a sampled softmax. It
takes the 6 most probable ones. From each following group of 3 it takes one at random, or the true one if it is in that
group, and multiplies its p_ij by 3. On validation data this is as accurate as scoring all 24.

In predictions f is clipped to ±8. It is not clipped in training.

In the code, `inputs` is x, of shape (n_examples, J, n_inputs). `mixture_log_probabilities` is log p, of shape
(n_examples, J + 1), with outcome 0 in its *last* column. `true_columns` holds the column of that array that y_i is in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from stp_core.runtime.blas import one_blas_thread

# The tuned numbers in this module are the same for all data. Unless a comment says otherwise, they are judgements.

HIDDEN_WIDTHS = (48, 24)
# Predictions clip f to this size, so that inputs unlike any in training cannot rule a venue in or out altogether.
_MAX_LOG_FACTOR = 8
# Integrated gradients are computed by the midpoint rule with this many points.
_INTEGRATION_POINTS = 64

_N_EPOCHS = 4
_BATCH_SIZE = 128
_MIN_STEPS = 200
_LEARNING_RATE = 0.01
_WARM_UP_STEPS = 20
_WEIGHT_DECAY = 0.2
# The complements are written out because 1 − 0.9 is not exactly 0.1 in floating point.
_BETA_1, _ONE_MINUS_BETA_1 = 0.9, 0.1
_BETA_2, _ONE_MINUS_BETA_2 = 0.99, 0.01
_ADAM_EPSILON = 1e-8
# The inputs' means and standard deviations are estimated from at most this many examples, to limit time and memory.
_STANDARDISING_EXAMPLES = 4000
# This is added to each standard deviation, so that an input that is almost constant is not magnified.
_SCALE_OFFSET = 0.05
_STEPS_PER_PROGRESS_REPORT = 100
# These two define the sampled softmax. They were chosen on validation data.
_N_ALWAYS_SCORED = 6
_GROUP_SIZE = 3


class _NamedArrays(NamedTuple):
    """The network's arrays, in the order in which model files store them. All but the first two are trained."""

    input_mean: np.ndarray
    input_scale: np.ndarray
    weights_1: np.ndarray
    weights_2: np.ndarray
    bias_1: np.ndarray
    bias_2: np.ndarray
    output_weights: np.ndarray
    skip_weights: np.ndarray
    output_bias: np.ndarray


def array_shapes(n_inputs: int) -> list[tuple[int, ...]]:
    """Return the shape of each array of a `Reranker` that has this many inputs.

    The arrays are, in order: the inputs' mean and scale, the weights of the two hidden layers, the biases of those
    layers, the output weights, the weights of the skip connection, and the output bias.
    """
    hidden_weights = list(pairwise((n_inputs, *HIDDEN_WIDTHS)))
    hidden_biases = [(width,) for width in HIDDEN_WIDTHS]
    return [(n_inputs,), (n_inputs,), *hidden_weights, *hidden_biases, HIDDEN_WIDTHS[-1:], (n_inputs,), (1,)]


@dataclass(frozen=True, eq=False)
class Reranker:
    """A neural network f that scores candidate venues. A candidate's probability is multiplied by exp(f(its inputs)).

    `arrays` holds the network's parameters, in the order and with the shapes that `array_shapes` gives.
    """

    arrays: tuple[np.ndarray, ...]

    @property
    def _named(self) -> _NamedArrays:
        return _NamedArrays(*self.arrays)

    def _forward(self, inputs: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the inputs as a matrix, the activations of the two hidden layers, and the unclipped score f.

        The last axis of `inputs` holds one candidate's inputs. Each result has one row for each candidate.
        """
        net = self._named
        x = inputs.reshape(-1, len(net.input_mean)).astype(np.result_type(inputs, net.weights_1), copy=False)
        # Standardising the weights instead of the inputs gives the same result with far fewer operations.
        weights_1, skip_weights = net.weights_1 / net.input_scale[:, None], net.skip_weights / net.input_scale
        hidden_1 = x @ weights_1
        hidden_1 += net.bias_1 - net.input_mean @ weights_1
        hidden_2 = np.maximum(hidden_1, 0, out=hidden_1) @ net.weights_2
        hidden_2 += net.bias_2
        f = np.maximum(hidden_2, 0, out=hidden_2) @ net.output_weights + x @ skip_weights
        return x, hidden_1, hidden_2, f + (net.output_bias - net.input_mean @ skip_weights)

    def _backward(self, hidden_1: np.ndarray, hidden_2: np.ndarray, d_f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Backpropagate `d_f`, the derivative of some quantity with respect to each candidate's score f.

        Return the quantity's derivatives with respect to the pre-activations (the values before the ReLU) of the
        first and of the second hidden layer. `hidden_1` and `hidden_2` are the activations from `_forward`.
        """
        net = self._named
        d_layer_2 = np.outer(d_f, net.output_weights)
        d_layer_2 *= hidden_2 > 0
        d_layer_1 = d_layer_2 @ net.weights_2.T
        d_layer_1 *= hidden_1 > 0
        return d_layer_1, d_layer_2

    def log_factors(self, inputs: np.ndarray) -> np.ndarray:
        """Return each candidate's score f, clipped to ±8: the log of the factor that multiplies its probability.

        The last axis of `inputs` holds one candidate's inputs, and the result has the shape of the other axes.
        """
        return self._forward(inputs)[-1].reshape(inputs.shape[:-1]).clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)

    def integrated_gradients(self, inputs: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        """Return how much each input contributes to f(x) − f(baseline), for each row x of `inputs`.

        By the method of integrated gradients, input d contributes (x_d − baseline_d) times the mean of ∂f/∂x_d along
        the straight line from the baseline to x. The result has the shape of `inputs`, (n_candidates, n_inputs).

        f is the network's score, and `baseline` is the vector of inputs that each row is compared with.
        """
        net, fractions = self._named, np.arange(0.5, _INTEGRATION_POINTS) / _INTEGRATION_POINTS
        path = baseline + fractions[:, None, None] * (inputs - baseline)
        _, hidden_1, hidden_2, f = self._forward(path)
        d_layer_1, _ = self._backward(hidden_1, hidden_2, np.ones(len(f)))
        d_inputs = (d_layer_1 @ net.weights_1.T + net.skip_weights) / net.input_scale
        return d_inputs.reshape(path.shape).mean(axis=0) * (inputs - baseline)

    def tempered(self, power: float, candidate_input: int, others_input: int) -> "Reranker":
        """Return a network that raises to `power` the final odds of each candidate venue against all non-candidates.

        This is temperature scaling with the temperature 1 / power, so a power below 1 makes predictions less
        confident. `candidate_input` and `others_input` are the positions of the inputs that hold log p and log p₀,
        the mixture's log probabilities of the candidate and of all non-candidates. The new score is

            f' = power × f + (power − 1) (log p − log p₀).

        The result is approximate, because those two inputs add a small offset before they take the logarithm.
        """
        net = self._named
        on_inputs = np.zeros(len(net.skip_weights))
        on_inputs[[candidate_input, others_input]] = power - 1, 1 - power
        # The skip connection acts on standardised inputs, so the new term is converted to those.
        changed = net._replace(
            output_weights=power * net.output_weights,
            skip_weights=power * net.skip_weights + on_inputs * net.input_scale,
            output_bias=power * net.output_bias + on_inputs @ net.input_mean,
        )
        return Reranker(tuple(changed))

    def log_likelihoods(
        self, inputs: np.ndarray, mixture_log_probabilities: np.ndarray, true_columns: np.ndarray
    ) -> np.ndarray:
        """Return, for each example, the log of the reranked probability of its true outcome.

        Parameters
        ----------
        inputs : ndarray of shape (n_examples, n_candidates, n_inputs)
        mixture_log_probabilities : ndarray of shape (n_examples, n_candidates + 1)
            The log probabilities before reranking. The last column is for all non-candidates together.
        true_columns : ndarray of shape (n_examples,)
            The column of the venue that the user went to. It is the last column if that venue is not a candidate.
        """
        logits = mixture_log_probabilities + np.pad(self.log_factors(inputs), ((0, 0), (0, 1)))
        return log_softmax(logits, axis=1)[np.arange(len(true_columns)), true_columns]

    def gradient(
        self, inputs: np.ndarray, mixture_log_probabilities: np.ndarray, true_columns: np.ndarray
    ) -> np.ndarray:
        """Return the gradient of the loss on a batch, which is minus the mean of `log_likelihoods`, with f unclipped.

        The arguments are those of `log_likelihoods`. The result is one flat vector, which holds the derivatives with
        respect to each trained array (``arrays[2:]``) in turn.
        """
        net, n_examples = self._named, len(true_columns)
        x, hidden_1, hidden_2, f = self._forward(inputs)
        logits = mixture_log_probabilities.copy()
        logits[:, :-1] += f.reshape(n_examples, -1)
        # ∂L/∂f(x_ij) = (q_ij − [j = y_i]) / B.
        residuals = softmax(logits, axis=1)
        residuals[np.arange(n_examples), true_columns] -= 1
        d_f = residuals[:, :-1].ravel() / n_examples
        d_layer_1, d_layer_2 = self._backward(hidden_1, hidden_2, d_f)
        ones = np.ones_like(d_f)
        d_bias_1 = ones @ d_layer_1
        by_array = (
            (x.T @ d_layer_1 - np.outer(net.input_mean, d_bias_1)) / net.input_scale[:, None],  # W₁
            hidden_1.T @ d_layer_2,  # W₂
            d_bias_1,  # b₁
            ones @ d_layer_2,  # b₂
            d_f @ hidden_2,  # w_out
            (d_f @ x - d_f.sum() * net.input_mean) / net.input_scale,  # w_skip
            d_f.sum(),  # b_out
        )
        return np.concatenate(by_array, axis=None)


def train(
    inputs: np.ndarray,
    mixture_log_probabilities: np.ndarray,
    true_columns: np.ndarray,
    training_rows: np.ndarray,
    report_progress: Callable[[float], object],
    seed: int = 0,
) -> Reranker:
    """Return a network trained by minibatch AdamW to maximise the mean log-likelihood of the true venues.

    The first three arguments are as in `Reranker.log_likelihoods`, and only the examples in `training_rows` are used.
    `report_progress` is called now and then with the share of the steps that is done. The same examples and `seed`
    give the same network.
    """
    rng = np.random.default_rng(seed)
    sample_rows = training_rows[:: len(training_rows) // _STANDARDISING_EXAMPLES + 1]
    # An example with too few candidates is padded with ones of probability 0, which are left out here.
    is_candidate = np.isfinite(mixture_log_probabilities[sample_rows, :-1])
    network, theta = _initial_network(inputs[sample_rows][is_candidate], rng)

    order = np.concatenate([rng.permutation(training_rows) for _ in range(_N_EPOCHS)])
    scored, log_probabilities, true_positions = sample_candidates(
        mixture_log_probabilities[order], true_columns[order], rng
    )
    # Rows of a matrix are copied faster than cells of an array with three dimensions.
    by_candidate, scored = inputs.reshape(-1, inputs.shape[2]), scored + inputs.shape[1] * order[:, None]
    batches = np.array_split(np.arange(len(order)), max(len(order) // _BATCH_SIZE, _MIN_STEPS))
    first_moment, second_moment = np.zeros_like(theta), np.zeros_like(theta)
    with one_blas_thread():
        for step, batch in enumerate(batches, start=1):
            batch_inputs = by_candidate.take(scored[batch], axis=0)
            gradient = network.gradient(batch_inputs, log_probabilities[batch], true_positions[batch])
            first_moment += _ONE_MINUS_BETA_1 * (gradient - first_moment)
            second_moment += _ONE_MINUS_BETA_2 * (gradient**2 - second_moment)
            corrected_first, corrected_second = first_moment / (1 - _BETA_1**step), second_moment / (1 - _BETA_2**step)
            share_done = (step - 1) / len(batches)
            learning_rate = _LEARNING_RATE * min(step / _WARM_UP_STEPS, 1) * (1 - share_done)
            direction = corrected_first / (np.sqrt(corrected_second) + _ADAM_EPSILON)
            theta -= learning_rate * (direction + _WEIGHT_DECAY * theta)
            if (step - 1) % _STEPS_PER_PROGRESS_REPORT == 0:
                report_progress(share_done)
    return Reranker(tuple(array.astype(float) for array in network.arrays))


def sample_candidates(
    mixture_log_probabilities: np.ndarray, true_columns: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose the candidate venues of each example that a training step scores, for a sampled softmax.

    The arguments are as in `Reranker.log_likelihoods`, with the most probable candidates first. Return the columns of
    the chosen candidates, and then both arguments as they would be if those were the only candidates.
    """
    n_examples, n_candidates = len(true_columns), mixture_log_probabilities.shape[1] - 1
    group_starts = np.arange(_N_ALWAYS_SCORED, n_candidates, _GROUP_SIZE)
    columns = np.tile([*range(_N_ALWAYS_SCORED), *group_starts, n_candidates], (n_examples, 1))
    true_columns = true_columns % (n_candidates + 1)  # The column −1, for a venue that is no candidate, is the last.
    true_positions = np.searchsorted(columns[0], true_columns, side="right") - 1
    columns[:, _N_ALWAYS_SCORED:-1] += rng.integers(_GROUP_SIZE, size=(n_examples, len(group_starts)))
    columns[np.arange(n_examples), true_positions] = true_columns
    log_probabilities = np.take_along_axis(mixture_log_probabilities, columns, axis=1)
    log_probabilities[:, _N_ALWAYS_SCORED:-1] += np.log(_GROUP_SIZE)
    return columns[:, :-1], log_probabilities, true_positions


def _initial_network(sample: np.ndarray, rng: np.random.Generator) -> tuple[Reranker, np.ndarray]:
    """Return an untrained network, whose score is 0 everywhere, and a flat vector of its trainable parameters.

    The network's arrays are views of the vector, so changing the vector in place changes the network. The network
    standardises its inputs by the mean and standard deviation of `sample`, of shape (n_candidates, n_inputs).
    """
    shapes = array_shapes(sample.shape[-1])[2:]
    initial = [rng.normal(0, shape[0] ** -0.5, shape) if len(shape) == 2 else np.zeros(shape) for shape in shapes]
    theta = np.concatenate([array.ravel() for array in initial], dtype=np.float32)
    views = np.split(theta, np.cumsum([array.size for array in initial])[:-1])
    return Reranker((sample.mean(axis=0), sample.std(axis=0) + _SCALE_OFFSET, *map(np.reshape, views, shapes))), theta
