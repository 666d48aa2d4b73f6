"""Made-up recordings of the rhythms that MIT-BIH's training half has little or none of.

They teach what tells ectopic atrial beats from sinus arrhythmia, blocks and pauses, and
that ventricular tachycardia, multiform beats and an intermittent bundle branch block are no noise.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from holter_records import MITDB_HZ, Record

SECONDS = 300
# The shapes of ventricular beats in one heart.
FOCI = 12
RHYTHMS = [
    "sinus_arrhythmia",
    "sinus_arrhythmia",
    "atrial_beats",
    "atrial_bigeminy",
    "atrial_tachycardia",
    "bradycardia_with_runs",
    "dropped_beats",
    "wenckebach",
    "sinus_pauses",
    "ventricular_tachycardia",
    "intermittent_block",
    "multiform",
    "multiform",
]
TIME = np.arange(-0.3, 0.3, 1 / MITDB_HZ)
# The interval before a beat, its P wave, its QRS, and how much later than usual that follows the P wave.
Beat = tuple[float, str, str, float]


def _beats(
    rhythm: str, fibrillates: bool, random: np.random.Generator
) -> Iterator[Beat]:
    uniform = random.uniform
    is_slow = rhythm == "bradycardia_with_runs"
    base = uniform(1.2, 2.2) if is_slow else uniform(0.6, 1.25)
    depth = uniform(0.04, 0.17) if rhythm == "sinus_arrhythmia" else uniform(0, 0.05)
    breath, often, phase, drift = uniform(3, 9), uniform(0.01, 0.15), 0.0, 0.0
    coupling = uniform(0.5, 0.85)
    fast = min(uniform(0.35, 0.9 if is_slow else 0.6), 0.7 * base)
    longest = random.choice([4, 8, 20])

    def sinus(count: int, p: str = "sinus", qrs: str = "normal") -> Iterator[Beat]:
        nonlocal phase, drift
        for _ in range(count):
            if fibrillates:
                yield 0.3 + random.gamma(4, (0.8 * base - 0.3) / 4), "none", qrs, 0
                continue
            phase += 2 * np.pi * base / breath * uniform(0.5, 1.5)
            # The heart slows faster than it speeds up, and now and then it is startled.
            swing = np.sin(phase) + 0.4 * np.sin(2 * phase)
            drift = 0.9 * drift + random.normal(0, 0.005 + 0.15 * depth)
            drift -= 0.1 * (random.random() < 0.01)
            yield base * np.exp(depth * swing + drift), p, qrs, 0

    def run(count: int, interval: float, p: str, qrs: str = "normal") -> Iterator[Beat]:
        for _ in range(count):
            yield interval * random.normal(1, 0.03), p, qrs, 0

    def pause(share: float, p: str = "sinus") -> Iterator[Beat]:
        interval, own, _, _ = next(sinus(1))
        yield max(interval * share, 0.3), own if p == "sinus" else p, "normal", 0

    while True:
        if not is_slow or random.random() < 0.3:
            yield from sinus(random.geometric(0.5 if is_slow else often))
        if rhythm == "atrial_beats":
            count = random.choice([1, 1, 1, 1, 2, 3, 6])
            yield from run(count, base * coupling * uniform(0.9, 1.08), "ectopic")
            yield from pause(uniform(1, 1.3))
        elif rhythm == "atrial_bigeminy":
            for _ in range(random.integers(1, 30)):
                yield from run(1, base * coupling, "ectopic")
                yield from pause(uniform(1.05, 1.2))
        elif rhythm in ["atrial_tachycardia", "bradycardia_with_runs"]:
            count = random.integers(1, longest * (1 if is_slow else 5))
            yield from run(count, fast * uniform(0.95, 1.05), "ectopic")
            yield from pause(uniform(1, 1.5))
        elif rhythm == "dropped_beats":
            for _ in range(random.choice([1, 1, 1, 2, 5, 30])):
                yield from pause(uniform(1.85, 2.05))
        elif rhythm == "wenckebach":
            for _ in range(random.integers(1, 10)):
                delays = 0.12 * (1 - 0.5 ** np.arange(random.integers(2, 7)))
                for earlier, later in pairwise(delays):
                    yield next(sinus(1))[0] + later - earlier, "sinus", "normal", later
                yield from pause(2 - delays[-1] / base)
        elif rhythm == "sinus_pauses":
            yield from sinus(5)
            yield from pause(uniform(1.4, 3), random.choice(["sinus", "none"]))
        elif rhythm == "ventricular_tachycardia":
            yield from sinus(20)
            count = random.integers(1, 5 * longest)
            yield from run(count, 0.8 * fast, "none", "ventricular0")
            yield from pause(uniform(1, 1.5))
        elif rhythm == "intermittent_block":
            yield from sinus(int(random.integers(1, 60)), qrs="blocked")
        elif rhythm == "multiform":
            yield from sinus(int(random.integers(1, 5)))
            for _ in range(random.choice([1, 1, 1, 1, 2, 2, 3, 7])):
                shape = f"ventricular{random.integers(FOCI)}"
                yield from run(
                    1, uniform(0.27, max(0.4, coupling * base)), "none", shape
                )
            yield from pause(uniform(0.6, 1.4))


def _waves(random: np.random.Generator) -> dict[str, np.ndarray]:
    """One heart's waves in two leads, each a sum of bells."""
    uniform = random.uniform

    def bell(mv: np.ndarray, at: float, sd: float) -> np.ndarray:
        return mv[:, None] * np.exp(-0.5 * ((TIME - at) / sd) ** 2)

    def pair(low: float, high: float) -> np.ndarray:
        return uniform(low, high, 2) * [1, random.choice([-0.7, 0.7])]

    def p_wave(at: float) -> np.ndarray:
        return (
            sum(bell(pair(0.01, 0.1), at + s, 0.02) for s in [-0.015, 0.02]) + 0 * TIME
        )

    width, r = uniform(0.008, 0.018), pair(0.5, 1.8)
    normal = bell(r, 0, width) - bell(r * uniform(0, 0.7, 2), 2.2 * width, width)
    blocked = normal * uniform(0.6, 1, (2, 1)) - bell(pair(0.2, 0.9), 0.055, 0.02)
    if random.random() < 0.2:
        normal, blocked = blocked, normal
    sinus = p_wave(0)
    ectopic = p_wave(uniform(-0.03, 0.05)) * uniform(-1, 1, (2, 1))
    t = bell(pair(-0.1, 0.45), 0, uniform(0.04, 0.06))
    waves = {
        "sinus": sinus,
        "ectopic": ectopic + (sinus - ectopic) * random.choice([0, 0, 0.5, 0.8]),
        "none": 0 * sinus,
        "normal": normal,
        "blocked": blocked,
        "t_normal": t,
        "t_blocked": t + bell(pair(0, 0.15), 0, 0.05),
    }
    for focus in range(FOCI):
        wide, v = uniform(0.015, 0.035), pair(0.4, 2.2) * random.choice([-1, 1])
        second = bell(v * uniform(0, 0.7, 2), random.choice([-2, 2]) * wide, wide)
        waves[f"ventricular{focus}"] = bell(v, 0, wide) - second
        waves[f"t_ventricular{focus}"] = bell(-v * uniform(0.15, 0.5), 0, 0.06)
    return waves


def made_up(
    work: Path, noise: dict[str, np.ndarray], count: int = 208
) -> Iterator[Record]:
    length = SECONDS * MITDB_HZ
    for number in range(count):
        random = np.random.default_rng(number)
        rhythm = RHYTHMS[number % len(RHYTHMS)]
        beats, total = [], 1.0
        fibrillates = rhythm == "multiform" and random.random() < 0.6
        for beat in _beats(rhythm, fibrillates, random):
            total += beat[0]
            if total > SECONDS - 1:
                break
            beats.append(beat)
        intervals, p, qrs, delays = (np.array(column) for column in zip(*beats))
        times = 1 + np.cumsum(intervals)
        recent = np.minimum(0.5 * (intervals + np.median(intervals)), 1.3)
        places = [
            (p, times - delays - random.uniform(0.13, 0.25)),
            (qrs, times),
            (np.char.add("t_", qrs), times + random.uniform(0.25, 0.33) * recent**0.5),
        ]
        mv = np.zeros((2, length))
        for name, wave in _waves(random).items():
            for at in (at for kinds, all_at in places for at in all_at[kinds == name]):
                first = round((at + TIME[0]) * MITDB_HZ)
                mv[:, first : first + len(TIME)] += wave
        if fibrillates:
            phase = np.cumsum(
                np.repeat(random.uniform(4, 8, 10 * SECONDS), MITDB_HZ // 10)
            )
            mv += random.uniform(0, 0.08, (2, 1)) * np.sin(2 * np.pi * phase / MITDB_HZ)
        mv *= 1 + random.uniform(0, 0.1, (2, 1)) * np.sin(np.arange(length) / 230)
        for own in noise.values():
            start = random.integers(own.shape[1] // 2 - length)
            mv += own[:, start : start + length] * 0.004 * 8 ** random.random()
        classes = np.select(
            [np.char.startswith(qrs, "ventricular"), p == "ectopic"], ["V", "S"], "N"
        )
        record = Record(
            f"{rhythm}{number}", "", work / rhythm, 0, MITDB_HZ, SECONDS, times, classes
        )
        record.af = [(0, SECONDS)] if fibrillates else []
        yield record.saved("made_up", mv[: 1 if random.random() < 0.3 else 2])
