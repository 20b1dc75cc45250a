"""This module holds the training loop and the straight-through estimator that every trainer uses.

The optimiser is Adam (Kingma and Ba, 2015), with cosine decay of the learning rate (Loshchilov and Hutter, 2017).
Quantised weights are trained as in BinaryConnect (Courbariaux et al., 2015): the optimiser updates float *latent
weights*, which are clipped to -1..1, and the forward pass quantises them.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import tensorflow as tf

Tensor = Any
Batch = Sequence[Tensor]


def straight_through(quantised: Tensor, exact: Tensor) -> Tensor:
    """Return the value of `quantised` with the gradient of `exact` (Bengio et al., 2013)."""
    return tf.stop_gradient(quantised) + (exact - tf.stop_gradient(exact))


def round_straight_through(values: Tensor) -> Tensor:
    """Round to the nearest integer, and let the gradient pass unchanged."""
    return straight_through(tf.round(values), values)


@dataclass(frozen=True)
class LoopSettings:
    """These settings control the optimiser and its schedule."""

    learning_rate: float
    decay_steps: int | None = None
    """The steps over which the learning rate decays to 0. With None it stays constant, and progress stays at 0."""
    freeze_at: float = 1.0
    """The progress, from 0 to 1, at which the latent weights freeze, so that the other variables can adapt to them."""
    sparsity: float = 0.0
    """The decoupled L1 decay of the latent weights, as a multiple of the learning rate."""
    beta_2: float = 0.99
    use_xla: bool = True


class TrainingLoop:
    """A training loop minimises `loss` over `variables`. It is compiled once, and can be reset and run many times.

    `loss` takes the tensors of one batch and returns a scalar. `latent_weights` are those of `variables` that the
    forward pass quantises. `probe` runs inside the compiled step, before the update: it takes the gradients of the
    latent weights, and its result goes to the `after_step` callback of `run`.

    >>> loop = TrainingLoop(loss, [latent, bias], LoopSettings(0.05, decay_steps=300), [latent])  # doctest: +SKIP
    >>> loop.run(draw_batch() for _ in range(300))  # doctest: +SKIP
    """

    def __init__(
        self,
        loss: Callable[..., Tensor],
        variables: Sequence[Tensor],
        settings: LoopSettings,
        latent_weights: Sequence[Tensor] = (),
        probe: Callable[[list[Tensor]], list[Tensor]] | None = None,
    ) -> None:
        self._loss = loss
        self._variables = list(variables)
        self._settings = settings
        self._latent_weights = list(latent_weights)
        self._probe = probe
        self._optimiser = keras.optimizers.Adam(settings.learning_rate, beta_2=settings.beta_2)
        self._optimiser.build(self._variables)
        self._initial_state = [variable.numpy() for variable in self._optimiser.variables]
        self._steps_done = 0
        self._compiled_step = tf.function(self._step, jit_compile=settings.use_xla, autograph=False)

    def reset(self) -> None:
        """Restart the optimiser and the schedule. The caller initialises the variables."""
        self._optimiser.set_weights(self._initial_state)
        self._steps_done = 0

    def run(self, batches: Iterable[Batch], after_step: Callable[[float, list[Tensor]], None] | None = None) -> None:
        """Take one step for each batch. `after_step` gets the progress, from 0 to 1, and the result of `probe`."""
        settings = self._settings
        for batch in batches:
            progress = self._steps_done / settings.decay_steps if settings.decay_steps else 0.0
            learning_rate = settings.learning_rate * (1 + math.cos(math.pi * progress)) / 2
            is_frozen = progress >= settings.freeze_at
            probed = self._compiled_step(batch, tf.constant(learning_rate), tf.constant(is_frozen))
            self._steps_done += 1
            if after_step:
                after_step(progress, probed)

    def _step(self, batch: Batch, learning_rate: Tensor, is_frozen: Tensor) -> list[Tensor]:
        with tf.GradientTape() as tape:
            loss = self._loss(*batch)
        gradients, latent_gradients = tape.gradient(loss, [self._variables, self._latent_weights])
        previous_weights = [tf.convert_to_tensor(latent) for latent in self._latent_weights]
        probed = self._probe(latent_gradients) if self._probe else []

        self._optimiser.learning_rate.assign(learning_rate)
        self._optimiser.apply(gradients, self._variables)

        for latent, previous in zip(self._latent_weights, previous_weights, strict=True):
            updated = tf.convert_to_tensor(latent)
            if self._settings.sparsity:
                updated -= learning_rate * self._settings.sparsity * tf.sign(updated)
            # Without clipping, a latent weight could drift so far that its quantised value never changes again.
            latent.assign(tf.where(is_frozen, previous, tf.clip_by_value(updated, -1, 1)))
        return probed
