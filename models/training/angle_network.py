"""The angle network in JAX: its layers, its loss and its training."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from angle_examples import AGE, CONTEXT, READ, SEX, WAVE_STEPS, Floats, Variations

Weights = dict[str, Any]

FEATURES, WIDTH, BLOCKS, HEAD_WIDTH = 220, 192, 2, 48
BATCH = 128
# The share of units that dropout keeps.
KEPT = 0.8
# From which of the leads are present to which reduced set that is.
SET_FROM_LEADS = np.array([[0, 0, 1], [0, 0, 0], [0, 1, -1], [1, -1, 0]], np.float32)
# Usual values and the inverses of usual spreads, which bring the features near 0 ± 1.
USUAL_SECONDS = np.array([0.095, 0.3, 0.85], np.float32)
USUAL_SIZES_MV = np.array([0.5, 0.15], np.float32)
LEAD_GAINS = np.array([[0.7], [0.7], [0.35], [0.7]], np.float32)
QUANTILES = np.array([0.05, 0.5, 0.95], np.float32)
SIDES = np.array([-1, 1], np.float32)


class Found(NamedTuple):
    """Loops are (batch, QRS or T, axis, step), in units of `size` mV. Angles are radians."""

    loops: Any
    size: Any
    directions: Any
    # The median of the angle, and how far the interval reaches below and above it.
    angle: Any
    reach: Any


def _length(vectors: Any, axis: int = -1) -> Any:
    return jnp.sqrt((vectors * vectors).sum(axis=axis, keepdims=True) + 1e-10)


def _unit(vectors: Any) -> Any:
    return vectors / _length(vectors)


def _dominant(loops: Any) -> Any:
    """The 70% rule with a soft edge, so that it has a gradient."""
    length = _length(loops, axis=2)
    long = jax.lax.logistic((length / length.max(axis=3, keepdims=True) - 0.7) / 0.06)
    return (long * loops).sum(axis=3) / long.sum(axis=3)


def _angle(directions: Any) -> Any:
    cosine = (directions[:, 0] * directions[:, 1]).sum(axis=1, keepdims=True)
    return jnp.arccos(0.99999 * cosine)


def _mapped(maps: Any, waves: Any) -> Any:
    """(batch, wave, axis, lead) times (batch, wave, lead, step)."""
    return (maps[..., None] * waves[:, :, None]).sum(axis=3)


def _silu(x: Any) -> Any:
    return x * jax.lax.logistic(x)


def _joined(parts: list[Any]) -> Any:
    return jnp.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _features(context: Any, sets: Any, waves: Any, loops: Any, size: Any) -> Any:
    directions = _unit(_dominant(loops))
    age = context[:, AGE : AGE + 1]
    age_known = jnp.minimum(age + 1, 1)
    return _joined(
        [
            waves * LEAD_GAINS,
            _length(loops, axis=2) - 1,
            1.5 * jnp.log(jnp.minimum(size.reshape(-1, 2) / USUAL_SIZES_MV, 10)),
            4 * jnp.log(context[:, :AGE] / USUAL_SECONDS),
            4 * age_known * (age - 0.6),
            age_known,
            context[:, SEX : SEX + 1],
            sets,
            2 * directions,
            2 * directions[:, 0, :2] * directions[:, 1, :2],
            2 * (_angle(directions) - 1),
        ]
    )


def initial(rng: np.random.Generator) -> Weights:
    shapes = {
        "stem": (FEATURES, WIDTH, 1.0),
        "loops": (WIDTH, 2 * 3 * WAVE_STEPS, 0.05),
        "maps": (WIDTH, 2 * 3 * len(READ), 0.05),
        "neck": (WIDTH + 9, HEAD_WIDTH, 1.0),
        "head": (HEAD_WIDTH, 3, 0.1),
    }
    shapes |= {f"block{k}": (WIDTH, WIDTH, 0.7) for k in range(BLOCKS)}
    weights = {}
    for name, (inputs, outputs, gain) in shapes.items():
        weights[name] = rng.normal(0, gain / np.sqrt(inputs), (inputs, outputs))
        weights[name + "_bias"] = np.zeros(outputs)
    return {name: jnp.asarray(value, jnp.float32) for name, value in weights.items()}


def _sets(inputs: Any) -> Any:
    leads = inputs[:, CONTEXT:].reshape(len(inputs), len(READ), -1)
    return leads[:, :, 0] @ SET_FROM_LEADS


def _forward(weights: Weights, linear: Floats, inputs: Any, masks: Any = None) -> Found:
    """Corrects a linear reconstruction of the two loops, and measures them."""
    batch, sets = len(inputs), _sets(inputs)

    def dense(name: str, x: Any) -> Any:
        return x @ weights[name] + weights[name + "_bias"]

    def active(x: Any, layer: int) -> Any:
        return _silu(x) if masks is None else _silu(x) * masks[layer]

    waves = inputs[:, CONTEXT:].reshape(batch, len(READ), -1)[:, :, 1:]
    waves = waves.reshape(batch, len(READ), 2, WAVE_STEPS).swapaxes(1, 2)
    maps = sets @ linear.swapaxes(1, 2).reshape(len(linear), -1)
    loops = _mapped(maps.reshape(batch, 1, 3, -1), waves)
    size = 1.5 * jnp.sqrt((loops * loops).mean(axis=(2, 3), keepdims=True) + 1e-4)
    waves, loops = waves / size, loops / size

    x = dense("stem", _features(inputs[:, :CONTEXT], sets, waves, loops, size))
    for k in range(BLOCKS):
        x += dense(f"block{k}", active(x, k))
    x = active(x, BLOCKS)
    loops += dense("loops", x).reshape(loops.shape)
    loops += _mapped(dense("maps", x).reshape(batch, 2, 3, -1), waves)

    vectors = _dominant(loops)
    directions = _unit(vectors)
    angle = _angle(directions)
    x = dense("neck", _joined([x, 2 * directions, 2 * (angle - 1), _length(vectors)]))
    x = dense("head", _silu(x))
    reach = 0.4 * jnp.exp(jnp.minimum(x[:, 1:], 3))
    return Found(loops, size, directions, angle + 0.3 * x[:, :1], reach)


@dataclass
class Network:
    weights: Weights
    linear: Floats
    # For each reduced set, the factor that makes the interval cover 90%.
    widening: Floats

    def outputs(self, inputs: Any) -> Any:
        """The two unit vectors, opened or closed to the median angle, and the interval."""
        found = _forward(self.weights, self.linear, inputs)
        angle = jnp.minimum(jnp.maximum(found.angle, 0.01), np.pi - 0.01)
        qrs, t = found.directions[:, 0], found.directions[:, 1]
        along = jnp.cos(angle / 2) * _unit(qrs + t)
        across = jnp.sin(angle / 2) * _unit(qrs - t)
        reach = found.reach * (_sets(inputs) @ np.outer(self.widening, SIDES))
        return _joined(
            [along + across, along - across, (angle + reach) * (180 / np.pi)]
        )


def _loss(found: Found, loops: Any, directions: Any) -> Any:
    """The paper's composite loss, the error of the whole loops, and three quantiles'."""
    angle = _angle(directions)
    composite = 0.8 * _length(found.directions - directions).sum(axis=(1, 2))
    composite += 0.2 * jnp.abs(_angle(found.directions) - angle)[:, 0]

    loops = loops.swapaxes(2, 3) / found.size
    scale = jnp.sqrt(3 * (loops * loops).mean(axis=(2, 3), keepdims=True) + 0.1)
    shape = _length((found.loops - loops) / scale, axis=2).mean(axis=3).sum(axis=(1, 2))

    ends = jax.lax.stop_gradient(found.angle) + found.reach * SIDES
    error = angle - _joined([ends[:, 0], found.angle, ends[:, 1]])
    pinball = jnp.maximum(QUANTILES * error, (QUANTILES - 1) * error).sum(axis=1)
    return (composite + 3 * shape + 2 * pinball).mean()


def train(variations: Variations, linear: Floats, steps: int) -> Weights:
    rng = variations.rng
    rate = optax.schedules.warmup_cosine_decay_schedule(0, 3e-3, steps // 100, steps)
    optimizer = optax.chain(
        optax.clip_by_global_norm(3.0), optax.adamw(rate, b2=0.99, weight_decay=0.1)
    )

    @partial(jax.jit, donate_argnums=(0, 1))
    def step(weights: Weights, state: Any, masks: Any, inputs: Any, *truth: Any) -> Any:
        def loss(weights: Weights) -> Any:
            return _loss(_forward(weights, linear, inputs, masks), *truth)

        change, state = optimizer.update(jax.grad(loss)(weights), state, weights)
        return optax.apply_updates(weights, change), state

    weights = initial(rng)
    state = optimizer.init(weights)
    # Drawing fresh masks would take as long as the step.
    masks = ((rng.random((BLOCKS + 1, 8192, WIDTH)) < KEPT) / KEPT).astype(np.float32)
    for first in rng.integers(masks.shape[1] - BATCH, size=steps):
        batch = variations.draw(BATCH)
        weights, state = step(weights, state, masks[:, first : first + BATCH], *batch)
    return weights
