"""The fiducial network in JAX: its layers, its loss, its training and its ONNX file."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from pipeline import ANCHOR_STEP, CHANNELS, STEP_MS, STEPS
from tracing import checked_model

Weights = dict[str, Any]

WIDTH, ROWS, STRIDE = 32, 6, 4
STEM_TAPS = 8
DILATIONS = [1, 2, 4, 8, 16, 5, 2, 1]
BATCH = 32
# The share of channels that dropout keeps.
KEPT = 0.88
STEP_TIME_MS = (np.arange(STEPS, dtype=np.float32) - ANCHOR_STEP) * STEP_MS
# The spread of the target around Pon, Poff, Qon, Qoff and Toff.
TARGET_SD_MS = np.array([7, 7, 3.5, 4.5, 8], np.float32)
# Smooth functions of time, which tell each layer how far it is from the anchor.
PLACE = np.tanh(STEP_TIME_MS[2::STRIDE, None] / np.array([40, 150, 500], np.float32))


def initial(seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    shapes = {
        "stem": (STEM_TAPS * CHANNELS, WIDTH, 1.0),
        "head": (WIDTH, STRIDE * ROWS, 0.1),
    }
    shapes |= {f"block{k}": (3 * WIDTH, WIDTH, 0.5) for k in range(len(DILATIONS))}
    weights = {"place": rng.normal(0, 0.2, (PLACE.shape[1], WIDTH))}
    for name, (inputs, outputs, gain) in shapes.items():
        weights[name] = rng.normal(0, gain / np.sqrt(inputs), (inputs, outputs))
        weights[name + "_bias"] = np.zeros(outputs)
    return {name: jnp.asarray(value, jnp.float32) for name, value in weights.items()}


def scores(weights: Weights, inputs: Any, masks: Any = None) -> Any:
    """From (batch, steps, channels) to (batch, rows, steps).

    In training, `masks` drop channels of each block's input.
    The convolutions are written as matrix products, which a CPU trains much faster.
    """
    batch, length = len(inputs), STEPS // STRIDE

    def dense(name: str, taps: list[Any]) -> Any:
        rows = jnp.concatenate(taps, axis=2).reshape(batch * length, -1)
        return (rows @ weights[name] + weights[name + "_bias"]).reshape(
            batch, length, -1
        )

    if masks is None:
        masks = np.ones((len(DILATIONS), 1, 1, WIDTH), np.float32)
    x = jnp.pad(inputs, ((0, 0), (2, 2), (0, 0))).reshape(batch, length + 1, -1)
    x = dense("stem", [x[:, :-1], x[:, 1:]]) + PLACE @ weights["place"]
    for k, gap in enumerate(DILATIONS):
        y = jnp.pad(jax.nn.relu(x) * masks[k], ((0, 0), (gap, gap), (0, 0)))
        x += dense(f"block{k}", [y[:, tap * gap :][:, :length] for tap in range(3)])
    return dense("head", [x]).reshape(batch, STEPS, ROWS).transpose(0, 2, 1)


def _loss(weights: Weights, inputs: Any, labels: Any, masks: Any = None) -> Any:
    """Labels are five points in ms and whether there is a P wave. NaN is not known."""
    found = scores(weights, inputs.astype(jnp.float32), masks)
    known, labels = jnp.isfinite(labels), jnp.nan_to_num(labels)
    distance = (STEP_TIME_MS - labels[:, :5, None]) / TARGET_SD_MS[:, None]
    target = jax.nn.softmax(-0.5 * distance**2)
    points = -(target * jax.nn.log_softmax(found[:, :5])).sum(axis=2)
    p_wave = optax.sigmoid_binary_cross_entropy(
        jax.nn.logsumexp(found[:, 5], axis=1), labels[:, 5]
    )
    return (jnp.column_stack([points, p_wave]) * known).sum(axis=1).mean()


def _optimizer(rate: Any) -> Any:
    """Muon (Jordan and others, 2024) for the matrices, and Adam for the biases."""
    return optax.contrib.muon(rate, weight_decay=0.08, adam_learning_rate=0.3 * rate)


@partial(jax.jit, donate_argnums=(0, 1))
def _step(weights: Weights, state: Any, rate: Any, *batch: Any) -> Any:
    gradient = jax.grad(_loss)(weights, *batch)
    gradient, _ = optax.clip_by_global_norm(10.0).update(gradient, optax.EmptyState())
    change, state = _optimizer(rate).update(gradient, state, weights)
    return optax.apply_updates(weights, change), state


def train(
    inputs: NDArray[np.float16],
    labels: NDArray[np.float32],
    rows: NDArray[np.intp],
    steps: int,
) -> Weights:
    """Fits new weights to the examples in `rows`."""
    weights = initial(0)
    state = _optimizer(0.0).init(weights)
    rng = np.random.default_rng(0)
    order = np.concatenate(
        [rng.permutation(rows) for _ in range(steps * BATCH // len(rows) + 1)]
    )
    for step in range(steps):
        batch = order[step * BATCH :][:BATCH]
        rate = 0.02 * min((step + 1) / 30, 1 - step / steps)
        masks = (rng.random((len(DILATIONS), BATCH, 1, WIDTH)) < KEPT) / KEPT
        weights, state = _step(
            weights, state, rate, inputs[batch], labels[batch], masks
        )
    return weights


def to_onnx(weights: Weights) -> bytes:
    """The same function from (1, channels, steps) to (1, rows, steps)."""
    nodes: list[Any] = []
    constants: list[Any] = []

    def constant(name: str, value: Any) -> str:
        constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name

    def node(kind: str, inputs: list[str], name: str = "", **attributes: Any) -> str:
        name = name or f"{kind.lower()}{len(nodes)}"
        nodes.append(helper.make_node(kind, inputs, [name], name, **attributes))
        return name

    def conv(name: str, x: str, taps: int, **attributes: Any) -> str:
        matrix = np.asarray(weights[name])
        kernel = constant(name, matrix.reshape(taps, -1, matrix.shape[1]).T)
        bias = constant(name + "_bias", weights[name + "_bias"])
        return node("Conv", [x, kernel, bias], kernel_shape=[taps], **attributes)

    x = conv("stem", "input", STEM_TAPS, strides=[STRIDE], pads=[2, 2])
    x = node("Add", [x, constant("place", (PLACE @ weights["place"]).T[None])])
    for k, gap in enumerate(DILATIONS):
        y = conv(f"block{k}", node("Relu", [x]), 3, dilations=[gap], pads=[gap, gap])
        x = node("Add", [x, y])
    x = node(
        "Reshape",
        [conv("head", x, 1), constant("split", [STRIDE, ROWS, STEPS // STRIDE])],
    )
    x = node("Transpose", [x], perm=[1, 2, 0])
    node("Reshape", [x, constant("joined", [1, ROWS, STEPS])], "scores")

    return checked_model(
        nodes, constants, "fiducials", (1, CHANNELS, STEPS), (1, ROWS, STEPS)
    )
