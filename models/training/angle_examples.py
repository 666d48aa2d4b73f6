"""The angle network's examples: the pipeline's inputs, and physical variations of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pipeline import Array
from scipy.spatial.transform import Rotation

Floats = NDArray[np.float32]

CONTEXT, WAVE_STEPS = 5, 20
AGE, SEX = 3, 4
# Among I, II and V1 to V6: the leads that the network reads.
READ = [0, 1, 3, 7]
# Which of those each reduced lead set has.
PRESENT = np.array([[1, 1, 1, 1], [1, 1, 1, 0], [1, 1, 0, 0]], np.float32)
KORS = np.array(
    [
        [0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54],
        [-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13],
        [0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31],
    ],
    np.float32,
)


@dataclass
class Examples:
    """One row a record. Waves are in mV, as (QRS or T, steps, leads)."""

    directions: Floats
    # From the analysis of all the leads.
    waves: Floats
    # From that of each reduced set. NaN where it failed.
    reduced_context: Floats
    reduced_waves: Floats

    @classmethod
    def from_replies(cls, replies: list[Array]) -> Self:
        rows = np.array(replies, np.float32)
        inputs = rows[:, 6:].reshape(len(rows), 1 + len(PRESENT), -1)
        leads = inputs[..., CONTEXT:].reshape(*inputs.shape[:2], 8, -1)[..., 1:]
        waves = leads.swapaxes(2, 3).reshape(*inputs.shape[:2], 2, WAVE_STEPS, 8)
        return cls(
            rows[:, :6].reshape(-1, 2, 3),
            waves[:, 0].copy(),
            inputs[:, 1:, :CONTEXT].copy(),
            waves[:, 1:][..., READ].copy(),
        )

    def inputs(self, lead_set: int) -> Floats:
        sets = np.full(len(self.waves), lead_set)
        return packed(
            self.reduced_context[:, lead_set], self.reduced_waves[:, lead_set], sets
        )


def packed(context: Floats, waves: Floats, sets: NDArray[np.int64]) -> Floats:
    """The layout of `AngleNetwork::input`."""
    leads = np.ones((len(waves), len(READ), 1 + 2 * WAVE_STEPS), np.float32)
    leads[:, :, 1:] = waves.reshape(len(waves), -1, len(READ)).swapaxes(1, 2)
    leads *= PRESENT[sets][:, :, None]
    return np.hstack([context, leads.reshape(len(waves), -1)])


def dominant(loops: Floats) -> Floats:
    """The direction of the mean of the vectors that reach 70% of a loop's longest."""
    squares = np.einsum("...i,...i", loops, loops)
    long = (squares >= 0.49 * squares.max(axis=-1, keepdims=True)).astype(np.float32)
    total = (long[..., None, :] @ loops)[..., 0, :]
    return np.asarray(total / (np.linalg.norm(total, axis=-1, keepdims=True) + 1e-9))


def angle_deg(directions: Floats | Array) -> Array:
    cosine = (directions[..., 0, :] * directions[..., 1, :]).sum(axis=-1)
    return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))), np.float64)


def regression(given: Floats, wanted: Floats) -> Floats:
    """Least squares from leads to leads, with every wave scaled to the same size."""
    size = np.sqrt((wanted**2).mean(axis=(2, 3), keepdims=True)) + 0.02
    rows = [(x / size).reshape(-1, x.shape[-1]) for x in (given, wanted)]
    return np.linalg.lstsq(rows[0], rows[1])[0].astype(np.float32)


def linear_maps(examples: Examples) -> Floats:
    """For each reduced set, the matrix from the leads that are read to X, Y and Z."""
    waves = examples.waves
    return np.array(
        [regression(waves[..., READ] * has, waves @ KORS.T) for has in PRESENT]
    )


class Variations:
    """Draws altered records, each with the loops and directions that its 12 leads give."""

    POOL = 4096

    def __init__(self, examples: Examples, rng: np.random.Generator) -> None:
        self.examples, self.rng = examples, rng
        usable = np.isfinite(examples.reduced_context).all(axis=2)
        self.pairs = np.argwhere(usable)
        # What finding the beats and their points in fewer leads changes.
        self.departures = np.nan_to_num(
            examples.reduced_waves - examples.waves[:, None][..., READ]
        )
        self.placements = self._placements()
        self.warps = self._warps()

    def _placements(self) -> Floats:
        """Matrices that turn the heart, move the chest electrodes and change the gains."""
        rng, waves = self.rng, self.examples.waves
        lead_vectors = regression(waves @ KORS.T, waves)
        turns = rng.normal(0, np.radians(5), (self.POOL, 3))
        turned = Rotation.from_rotvec(turns).as_matrix() - np.eye(3)
        matrices = np.eye(8) + KORS.T @ turned @ lead_vectors
        moved = np.tile(np.eye(8), (self.POOL, 1, 1))
        for lead in range(2, 8):
            share = rng.normal(0, 0.075, self.POOL)
            moved[:, min(lead + 1, 7), lead] += share
            moved[:, max(lead - 1, 2), lead] -= share
        gains = rng.normal(0, 0.05, (self.POOL, 1, 8))
        gains[..., 2:] += rng.normal(0, 0.1, (self.POOL, 1, 1))
        return np.asarray(matrices @ moved * np.exp(gains), np.float32)

    def _warps(self) -> Floats:
        """Matrices that hurry one part of a wave and slow another."""
        place = np.linspace(0, 1, WAVE_STEPS)
        shapes = np.sin(np.pi * np.outer([1, 2], place)) / [[1], [2]]
        source = place + self.rng.normal(0, 0.05, (self.POOL, 2)) @ shapes
        distance = np.abs(source.clip(0, 1)[..., None] - place) * (WAVE_STEPS - 1)
        return np.asarray(np.maximum(1 - distance, 0), np.float32)

    def draw(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Inputs, loops and directions."""
        rng, examples = self.rng, self.examples
        rows, sets = self.pairs[rng.integers(len(self.pairs), size=count)].T
        others = rng.integers(len(examples.waves), size=count)
        # A blend of two hearts, or one heart's QRS with more of the other's T wave.
        blend = 0.5 * rng.random((count, 1)) * (rng.random((count, 1)) < 0.5)
        blend = np.repeat(blend, 2, axis=1)
        blend[:, 1] += rng.random(count) * (rng.random(count) < 0.15)
        share = blend.clip(0, 1).astype(np.float32)[..., None, None]
        waves = (1 - share) * examples.waves[rows] + share * examples.waves[others]
        waves = self.warps[rng.integers(self.POOL, size=(count, 2))] @ waves
        waves = waves @ self.placements[rng.integers(self.POOL, size=(count, 1))]
        loops = waves @ KORS.T

        context = examples.reduced_context[rows, sets]
        context[:, :AGE] *= np.exp(rng.normal(0, 0.06, (count, 3)))
        age = np.abs(context[:, AGE] + rng.normal(0, 0.05, count))
        context[:, AGE] = np.where(context[:, AGE] < 0, -1, age)
        unknown = rng.random(count)
        context[unknown < 0.15, AGE] = -1
        context[(0.05 < unknown) & (unknown < 0.2), SEX] = 0
        seen = waves[..., READ] + (1 - share) * self.departures[rows, sets]
        gain = np.exp(rng.normal(0, 0.15, (count, 1, 1, 1))).astype(np.float32)
        return packed(context, gain * seen, sets), gain * loops, dominant(loops)
