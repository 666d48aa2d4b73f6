"""New labelled beats from old ones: other rates, intervals, shapes, leads and faults.

No join or change of pace falls sharply on a label, or the network would learn the join.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pipeline import Array, Signal
from records import RATE_HZ
from scipy.ndimage import gaussian_filter1d
from sources import ANCHOR, TIME_MS, Beat, twelve_leads

P_ON, P_OFF, Q_ON, Q_OFF, T_OFF = range(5)


def varied(beat: Beat, rng: Generator) -> Beat:
    """The beat among its own neighbours, with each part a little longer or shorter."""
    if np.isnan(beat.points_ms[Q_ON]):
        return _warped(beat, np.full(len(TIME_MS), _factor(rng, 0.1)))
    scales = [_factor(rng, spread) for spread in (0.1, 0.25, 0.1, 0.1, 0.15)]
    return _stretched(beat, scales)


def nudged(beat: Beat, rng: Generator) -> tuple[Signal, Array]:
    """The beat nearly as it was recorded, and its points from the new anchor."""
    beat = _stretched(beat, [_factor(rng, 0.05) for _ in range(5)])
    mv = twelve_leads(_mixing(rng, 0.1) @ beat.mv)
    anchor = ANCHOR + round(rng.normal(0, 3))
    return Signal(RATE_HZ, mv, anchor), beat.points_ms - TIME_MS[anchor]


def blended(beat: Beat, other: Beat, rng: Generator) -> Beat:
    """The mean of two beats whose points are made to meet. Their marks' errors partly cancel."""
    if not other.has_p == beat.has_p == 1:
        return beat
    share = rng.uniform(0.2, 0.5)
    knots = [np.concatenate([[-900], b.points_ms, [1200]]) for b in (beat, other)]
    # The other beat's neighbours go where this one's are.
    for ms, b in zip(knots, (beat, other), strict=True):
        ms[0], ms[-1] = b.points_ms[Q_ON] + np.array([-b.rr_ms, b.rr_ms])
    source_ms = np.interp(TIME_MS, knots[0], knots[1] - knots[0]) + TIME_MS
    source_ms = np.maximum.accumulate(gaussian_filter1d(source_ms, 5, mode="nearest"))
    moved = _sampled(other.mv, (source_ms - TIME_MS[0]) / 2)
    mv = ((1 - share) * beat.mv + share * moved) / np.hypot(1 - share, share) ** 0.5
    moved_ms = np.interp(other.points_ms, source_ms, TIME_MS)
    return replace(
        beat, mv=mv, points_ms=(1 - share) * beat.points_ms + share * moved_ms
    )


def reshaped(beat: Beat, rng: Generator) -> Beat:
    """The beat with a pace and with lead gains that drift within each wave."""
    points_ms = np.where(
        np.isnan(beat.points_ms), [-220, -110, 0, 0, 0], beat.points_ms
    )
    # Three knots to each wave and segment.
    knots_ms = np.interp(np.arange(-3, 16) / 3, range(-1, 6), [-600, *points_ms, 900])
    position = np.interp(TIME_MS, knots_ms, range(len(knots_ms)))
    drift = _sampled(rng.normal(0, 0.3 * rng.random(), (10, len(knots_ms))), position)
    drift = gaussian_filter1d(drift, 4, truncate=2)
    # Gains act on each wave's height above its ends, so that they leave a flat stretch flat.
    ends = np.searchsorted(TIME_MS, [-600, *points_ms, 900])
    level = _sampled(
        beat.mv[:, ends], np.interp(np.arange(len(TIME_MS)), ends, range(7))
    )
    mv = beat.mv + np.expm1(drift[:8] + drift[8]) * (
        beat.mv - gaussian_filter1d(level, 6)
    )
    return _warped(replace(beat, mv=mv), np.exp(drift[9]))


def recombined(qrs: Beat, t: Beat, p: Beat, rng: Generator) -> Beat:
    """A train of beats, at any rate, from the QRS, T wave and P wave of three others."""
    extreme = rng.random() < 0.45
    rr_ms = np.exp(rng.uniform(*np.log([235, 2000] if extreme else [520, 1300])))
    beat = _joined(_ventricular(qrs, rng), _ventricular(t, rng), rng)
    if beat.points_ms[Q_OFF] - beat.points_ms[Q_ON] < 115 and rng.random() < 0.15:
        beat = _with_late_activation(beat, t, rng)

    q_on, q_off, t_off = beat.points_ms[Q_ON:]
    qrs_ms = (q_off - q_on) * _factor(rng, 0.25 if extreme else 0.1)
    qrs_ms = np.clip(qrs_ms * min(1, rr_ms / 500) ** 0.4, 52, min(220, 0.4 * rr_ms))
    qt_ms = 405 * (rr_ms / 1000) ** 0.42 * _factor(rng, 0.16 if extreme else 0.08)
    qt_ms = np.clip(qt_ms + 0.6 * (qrs_ms - 95), qrs_ms + 100, min(740, 0.92 * rr_ms))
    jt_scale = (qt_ms - qrs_ms) / (t_off - q_off)
    beat = _stretched(beat, [1, 1, qrs_ms / (q_off - q_on), jt_scale, 1])

    jitter = rng.uniform(0, 0.04)
    flutter = rr_ms > 350 and rng.random() < 0.06
    if p.has_p and not flutter:
        beat = _with_p_wave(beat, p, rr_ms, extreme, rng)
    elif not flutter and rng.random() < 0.7:
        jitter = rng.uniform(0.1, 0.25)
    shortest_ms = min(rr_ms, qt_ms + 20)
    neighbours = np.zeros((3, *beat.mv.shape))
    for train in neighbours:
        for sign in (-1, 1):
            at_ms = 0.0
            while (
                at_ms := at_ms + max(shortest_ms, rr_ms * _factor(rng, jitter))
            ) < 1250:
                train += _delayed(beat.mv, sign * at_ms)
    middle = neighbours.sum(axis=0) - neighbours.max(axis=0) - neighbours.min(axis=0)
    waves = _noise(rng, rng.uniform(6, 20)) * rng.uniform(
        0, 0.003 if p.has_p else 0.012
    )
    if flutter:
        waves += _flutter_waves(rr_ms, rng)
    noise = _noise(rng, rng.uniform(1, 3)) * rng.uniform(0.0003, 0.002)
    return replace(beat, mv=beat.mv + middle + waves + noise, rr_ms=rr_ms)


def recorded(beat: Beat, rng: Generator) -> tuple[Signal, Array]:
    """The beat as some device might give it, and its points from the new anchor."""
    mv = beat.mv * _factor(rng, 0.25)
    if rng.random() < 0.6:
        mv = _mixing(rng, 0.2) @ mv
    if rng.random() < 0.3:
        mv = mv + rng.uniform(-1, 1.5) * (mv - gaussian_filter1d(mv, 2))
    if rng.random() < 0.5:
        mv = mv + _noise(rng, rng.uniform(0.4, 3)) * 0.008 * rng.random() ** 2
    if rng.random() < 0.3:
        # What movement leaves in the median of a few beats, mostly in one or two leads.
        sizes = 0.008 * rng.random() * np.exp(rng.normal(0, 0.9, (8, 1)))
        mv = mv + sizes * _noise(rng, rng.uniform(5, 20))
    drift = rng.normal(size=(8, 1)) + rng.normal(size=(8, 1)) * TIME_MS / 700
    mv = mv + 0.04 * rng.random() ** 2 * drift
    for point, share in ((Q_ON, 0.08), (P_ON, 0.03)):
        if np.isfinite(beat.points_ms[point]) and rng.random() < share:
            mv = mv + _spike(beat.points_ms[point] - rng.uniform(4, 24), rng)
    mv = twelve_leads(mv)
    if rng.random() < 0.2:
        mv = mv[rng.choice(12, rng.choice([1, 2, 2, 2, 3, 4, 6]), replace=False)]
    shift = round(rng.normal(0, 5 if rng.random() < 0.85 else 15))
    return Signal(RATE_HZ, mv, ANCHOR + shift), beat.points_ms - TIME_MS[ANCHOR + shift]


def _factor(rng: Generator, spread: float) -> float:
    return float(np.exp(rng.normal(0, spread)))


def _mixing(rng: Generator, spread: float) -> Array:
    """Turns the heart and changes each lead's gain."""
    gains = np.exp(rng.normal(0, spread, (8, 1)))
    return gains * (np.eye(8) + rng.normal(0, spread * rng.random(), (8, 8)))


def _noise(rng: Generator, width: float) -> Array:
    """Noise of unit size whose grain is `width` samples."""
    noise = gaussian_filter1d(rng.normal(size=(8, len(TIME_MS))), width, truncate=3)
    return np.asarray(noise / noise.std())


def _ramp(start_ms: float, end_ms: float) -> Array:
    x = ((TIME_MS - start_ms) / (end_ms - start_ms)).clip(0, 1)
    return x * x * (3 - 2 * x)


def _delayed(mv: Array, ms: float) -> Array:
    return mv.take(np.arange(len(TIME_MS)) - round(ms / 2), axis=1, mode="clip")


def _spike(at_ms: float, rng: Generator) -> Array:
    since = TIME_MS - at_ms
    pulse = np.exp(-0.5 * (since / rng.uniform(0.8, 2.2)) ** 2)
    tail = (
        (since > 0) * np.exp(-np.abs(since) / rng.uniform(4, 30)) * rng.uniform(0, 0.08)
    )
    return np.asarray(
        rng.normal(0, np.exp(rng.uniform(-2.5, 0.7)), (8, 1)) * (pulse - tail)
    )


def _flutter_waves(rr_ms: float, rng: Generator) -> Array:
    """A sawtooth at some 250 to 330 a minute, of which every second or later wave conducts."""
    cycle_ms = rr_ms / max(2, round(rr_ms / rng.uniform(180, 250)))
    harmonics = np.arange(1, 5)
    phase = 2 * np.pi * harmonics[:, None] * TIME_MS / cycle_ms
    waves = (
        np.vstack([np.sin(phase), np.cos(phase)])
        / np.tile(harmonics, 2)[:, None] ** 1.5
    )
    sources = rng.normal(size=(2, 8)) @ waves
    return np.asarray(rng.normal(0, rng.uniform(0.008, 0.035), (8, 2)) @ sources)


def _stretched(beat: Beat, scales: list[float]) -> Beat:
    """Scales the P wave, the PR segment, the QRS, the JT interval and the rest."""
    edges = np.where(np.isnan(beat.points_ms), beat.points_ms[Q_ON], beat.points_ms)
    part = np.searchsorted(edges + [-15, 0, -8, 10, 40], TIME_MS)
    pace = np.array([scales[4], *scales])[part]
    return _warped(beat, gaussian_filter1d(pace, 6))


def _warped(beat: Beat, pace: Array) -> Beat:
    """Makes each sample last `pace` times as long, and leaves the anchor in place."""
    new_ms = 2 * np.cumsum(pace)
    new_ms -= new_ms[ANCHOR]
    mv = _sampled(beat.mv, np.interp(TIME_MS, new_ms, np.arange(len(TIME_MS))))
    return replace(beat, mv=mv, points_ms=np.interp(beat.points_ms, TIME_MS, new_ms))


def _sampled(mv: Array, position: Array) -> Array:
    left = position.astype(int)
    before, after = (mv.take(k, axis=1, mode="clip") for k in (left, left + 1))
    return before + (position - left) * (after - before)


def _cut(mv: Array, start_ms: float, end_ms: float) -> Array:
    """What lies between two times, above the line that joins its ends; zero elsewhere."""
    first, last = np.searchsorted(TIME_MS, [start_ms, end_ms]).clip(0, len(TIME_MS) - 1)
    part = np.zeros_like(mv)
    chord = mv[:, [first]] + (mv[:, [last]] - mv[:, [first]]) * np.linspace(
        0, 1, last - first + 1
    )
    part[:, first : last + 1] = mv[:, first : last + 1] - chord
    return part


def _ventricular(beat: Beat, rng: Generator) -> Beat:
    """The QRS, T and U waves alone."""
    _, p_off, q_on, _, t_off = beat.points_ms
    start_ms = min(q_on - 8, np.fmax(p_off, q_on - rng.uniform(15, 50)))
    next_ms = np.fmin(beat.points_ms[P_ON], q_on - 60) + 0.95 * beat.rr_ms
    mv = _cut(beat.mv, start_ms, np.clip(next_ms, t_off + 20, t_off + 250))
    points_ms = np.array([np.nan, np.nan, *beat.points_ms[Q_ON:]])
    return Beat(mv, points_ms, 0.0, beat.rr_ms)


def _joined(qrs: Beat, t: Beat, rng: Generator) -> Beat:
    q_off = qrs.points_ms[Q_OFF]
    # A later T wave makes a long ST segment.
    delay_ms = 2 * round(
        (q_off - t.points_ms[Q_OFF]) / 2 + rng.choice([0, 0, 0, 30]) * rng.random()
    )
    t_wave = (
        _mixing(rng, 0.2)
        @ _delayed(t.mv, delay_ms)
        * _factor(rng, 0.35)
        * rng.choice([1, 1, -1])
    )
    t_share = _ramp(q_off + rng.uniform(0, 20), q_off + rng.uniform(90, 150))
    t_wave *= _ramp(q_off, t.points_ms[Q_OFF] + delay_ms + 10)
    mv = qrs.mv * _factor(rng, 0.2) * (1 - t_share) + t_wave * t_share
    points_ms = np.array([*qrs.points_ms[:T_OFF], t.points_ms[T_OFF] + delay_ms])
    return replace(qrs, mv=mv, points_ms=points_ms)


def _with_late_activation(beat: Beat, other: Beat, rng: Generator) -> Beat:
    """Ends the QRS with a small, slow second one, as a bundle branch block does."""
    q_on, q_off = other.points_ms[Q_ON:T_OFF]
    late = _cut(other.mv, q_on, q_off)
    late = _cut(gaussian_filter1d(late, rng.uniform(1.5, 5)), q_on, q_off)
    end_ms = beat.points_ms[Q_OFF] + rng.uniform(15, 60)
    lobe = _sampled(
        late,
        (
            (TIME_MS - end_ms) * (q_off - q_on) / rng.uniform(60, 100)
            + q_off
            - TIME_MS[0]
        )
        / 2,
    )
    # Most of a QRS's height is in its middle, and a block's last wave stays broad to its end.
    lobe = np.tanh(_mixing(rng, 0.5) @ lobe / (lobe.std() + 1e-6))
    lobe = (
        gaussian_filter1d(lobe, 2)
        * _ramp(end_ms + 4, end_ms - 25)
        * rng.uniform(0.08, 0.35, (8, 1))
    )
    points_ms = np.array([*beat.points_ms[:Q_OFF], end_ms, beat.points_ms[T_OFF]])
    return replace(beat, mv=beat.mv + lobe, points_ms=points_ms)


def _with_p_wave(
    beat: Beat, p: Beat, rr_ms: float, extreme: bool, rng: Generator
) -> Beat:
    p_on, p_off, q_on = p.points_ms[:Q_OFF]
    end_ms = min(q_on - 2, p_off + rng.uniform(15, 50))
    p = replace(p, mv=_cut(p.mv, p_on - rng.uniform(15, 50), max(end_ms, p_off)))
    haste = min(1, rr_ms / 600) ** 0.5
    p = _warped(p, np.full(len(TIME_MS), haste * _factor(rng, 0.1)))
    segment_ms = haste * (q_on - p_off) * _factor(rng, 0.7 if extreme else 0.3)
    q_on, _, t_off = beat.points_ms[Q_ON:]
    delay_ms = 2 * round((q_on - np.clip(segment_ms, 4, 290) - p.points_ms[P_OFF]) / 2)
    gain = _factor(rng, 0.3) * (rng.uniform(0.1, 0.5) if rng.random() < 0.12 else 1)
    wave = _mixing(rng, 0.3) @ _delayed(p.mv, delay_ms) * gain
    points_ms = np.array([*(p.points_ms[:Q_ON] + delay_ms), *beat.points_ms[Q_ON:]])
    # Nobody could say whether there is a P wave that lies wholly within the last T wave.
    if points_ms[P_OFF] < t_off - rr_ms + 10:
        points_ms[:Q_ON] = np.nan
    has_p = 1.0 if np.isfinite(points_ms[P_ON]) else np.nan
    return Beat(beat.mv + wave, points_ms, has_p, rr_ms)
