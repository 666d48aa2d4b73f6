"""Networks of one hidden layer over features: their training in JAX, and their files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from compact import Graph, made_up_rows
from numpy.typing import NDArray

Floats = NDArray[np.float32]
# From the outputs for a batch and its labels to a number.
Loss = Callable[[Any, Any], Any]
# Standardised features are held within so many SDs.
LIMIT = 4.0


@dataclass(frozen=True)
class Recipe:
    loss: Loss
    hidden: int
    outputs: int
    steps: int
    batch: int
    weight_decay: float
    # The SD of the noise that is added to the standardised features.
    jitter: float
    # Networks are trained from several starts, and their mean is one wider network.
    members: int = 1
    rate: float = 0.005


@dataclass
class Network:
    centre: Floats
    scale: Floats
    # The hidden layer's weights and biases, then the output's.
    layers: list[Floats]

    def __call__(self, features: Floats) -> Floats:
        first, first_bias, second, second_bias = self.layers
        z = standardised(features, self.centre, self.scale)
        return np.asarray(np.maximum(z @ first + first_bias, 0) @ second + second_bias)

    def save(
        self, path: Path, outputs: Sequence[str], features: Floats, exp: bool = False
    ) -> None:
        """Writes the network, or with `exp` its exponential."""
        graph = Graph([f"x{k}" for k in range(len(self.centre))])
        z = graph.standardised(self.centre, self.scale, LIMIT)
        result = graph.dense(z, self.layers[::2], self.layers[1::2])
        rows = made_up_rows(features, 8)
        expected = self(rows)
        if exp:
            result, expected = graph.apply("Exp", result), np.exp(expected)
        graph.save(path, result, outputs, rows, expected)


def standardised(features: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.asarray(np.nan_to_num((features - centre) / scale).clip(-LIMIT, LIMIT))


def fit(
    recipe: Recipe,
    z: Floats,
    labels: Floats,
    chances: NDArray[np.float64],
    views: NDArray[np.intp] | None = None,
) -> list[Floats]:
    """The layers that fit standardised features, whose rows are drawn with these `chances`.

    With `views`, each row is scored once for each of these orders of its features.
    """
    rng = np.random.default_rng(0)
    members = []
    for member in range(recipe.members):
        shape = (recipe.steps, recipe.batch)
        rows = rng.choice(len(z), shape, p=chances / chances.sum())
        layers = [
            rng.normal(0, z.shape[1] ** -0.5, (z.shape[1], recipe.hidden)),
            np.zeros(recipe.hidden),
            rng.normal(0, 0.05, (recipe.hidden, recipe.outputs)),
            np.zeros(recipe.outputs),
        ]
        start = [layer.astype(np.float32) for layer in layers]
        trained = _train(recipe, start, z, labels, rows, views, member)
        members.append([np.asarray(layer) for layer in trained])
    first, first_bias, second, second_bias = zip(*members, strict=True)
    return [
        np.hstack(first),
        np.hstack(first_bias),
        np.vstack(second) / len(members),
        np.mean(second_bias, axis=0),
    ]


@partial(jax.jit, static_argnums=0)
def _train(
    recipe: Recipe, layers: Any, z: Any, labels: Any, rows: Any, views: Any, seed: int
) -> Any:
    rate = optax.cosine_decay_schedule(recipe.rate, recipe.steps)
    decayed = [True, False, True, False]
    optimizer = optax.adamw(rate, weight_decay=recipe.weight_decay, mask=decayed)
    # Drawing new noise at each step would cost more than the step.
    noises = jax.random.normal(jax.random.key(seed), (61, recipe.batch, z.shape[1]))

    def loss(layers: Any, batch: Any, noise: Any) -> Any:
        x = z[batch] + recipe.jitter * noise
        x = x if views is None else x[:, views]
        outputs = jax.nn.relu(x @ layers[0] + layers[1]) @ layers[2] + layers[3]
        return recipe.loss(outputs, labels[batch])

    def step(state: Any, inputs: Any) -> Any:
        (layers, moments), (batch, number) = state, inputs
        gradient = jax.grad(loss)(layers, batch, noises[number % len(noises)])
        change, moments = optimizer.update(gradient, moments, layers)
        return (optax.apply_updates(layers, change), moments), None

    start = (layers, optimizer.init(layers))
    return jax.lax.scan(step, start, (rows, jnp.arange(len(rows))))[0][0]
