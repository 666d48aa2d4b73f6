"""The recordings from which the networks for long recordings learn, and the pipe that reads them."""

import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

STAGES = ["noise", "ventricular", "fibrillation", "atrial"]
PACED = {"102", "104", "107"}
# The symbols of MIT-BIH in each class of AAMI EC57.
CLASSES = {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}
MITDB_HZ = 360
# Noise comes and goes in stretches of two minutes, as in the MIT-BIH Noise Stress Test.
BURST = 120 * MITDB_HZ
SAME_BEAT_S = 0.15


@dataclass
class Record:
    """A file for the pipe, and the truth about it. Records of one patient share a name."""

    name: str
    variant: str
    path: Path
    num_leads: int
    rate_hz: float
    seconds: float
    # There are none if only the rhythm is known.
    times: np.ndarray | None = None
    classes: np.ndarray = field(default_factory=lambda: np.array([], "U1"))
    af: list[tuple[float, float]] = field(default_factory=list)
    # Ventricular flutter, in which EC57 counts no beats.
    skipped: list[tuple[float, float]] = field(default_factory=list)

    def saved(self, variant: str, mv: np.ndarray) -> "Record":
        """The same truth, with these leads."""
        path = self.path.with_name(f"{self.name}-{variant}.i16")
        np.clip(np.round(mv * 1000), -32767, 32767).astype("<i2").tofile(path)
        return replace(self, variant=variant, path=path, num_leads=len(mv))


def inside(times: np.ndarray, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    return np.searchsorted(np.ravel(spans), times, "right") % 2 == 1


def pair(found: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each found time, the number of the marked one that it alone stands for, or -1."""
    if not len(found) or not len(marked):
        return np.full(len(found), -1)

    def nearest(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return np.searchsorted((those[1:] + those[:-1]) / 2, these)

    partners = nearest(found, marked)
    is_mutual = nearest(marked, found)[partners] == np.arange(len(found))
    is_near = abs(marked[partners] - found) <= SAME_BEAT_S
    return np.where(is_mutual & is_near, partners, -1)


def read_noise(data: Path) -> dict[str, np.ndarray]:
    """Each kind of noise, with a power of 1 about its mean of each second."""
    kinds = {}
    for kind in ["em", "ma", "bw"]:
        mv = wfdb.rdrecord(str(data / "noise" / kind)).p_signal.T[:, : 1800 * MITDB_HZ]
        power = mv.reshape(2, -1, MITDB_HZ).var(axis=2).mean(axis=1, keepdims=True)
        kinds[kind] = ((mv - mv.mean(axis=1, keepdims=True)) / power**0.5).astype("f4")
    return kinds


def _marks(header: Path, work: Path, seconds: float) -> Record:
    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    times, symbols = marks.sample / MITDB_HZ, np.array(marks.symbol)
    letters = {symbol: name for name, own in CLASSES.items() for symbol in own}
    is_beat = np.isin(symbols, list(letters))
    changes = np.flatnonzero(symbols == "+")
    ends = [*times[changes[1:]], seconds]
    is_af = [marks.aux_note[k].startswith(("(AFIB", "(AFL")) for k in changes]
    return Record(
        header.stem,
        "",
        work / "unsaved",
        0,
        MITDB_HZ,
        seconds,
        times[is_beat],
        np.array([letters[symbol] for symbol in symbols[is_beat]]),
        [(times[k], end) for k, end, af in zip(changes, ends, is_af) if af],
        list(zip(times[symbols == "["], times[symbols == "]"])),
    )


def _altered(record: Record, mv: np.ndarray, random: np.random.Generator) -> Record:
    """As if the heart turned with each breath and with the posture, its ventricular beats
    came from many places, and some of them came late enough to fuse with a normal beat."""
    assert record.times is not None
    mv, classes = mv.copy(), record.classes.copy()
    window = np.arange(-40, 170)
    taper = np.minimum(
        1, np.minimum(window - window[0], (window[-1] - window) / 4) / 10
    )
    peaks = np.clip(
        np.round(record.times * MITDB_HZ).astype(int), 100, mv.shape[1] - 300
    )

    def wave(k: int) -> np.ndarray:
        own = mv[:, peaks[k] + window]
        return (own - own[:, :10].mean(axis=1, keepdims=True)) * taper

    is_normal, is_apart = classes == "N", np.diff(peaks, append=0) > window[-1]
    ventricular = np.flatnonzero((classes == "V") & is_apart)
    hosts = np.flatnonzero(np.convolve(is_normal & is_apart, np.ones(3), "same") == 3)
    if len(ventricular) >= 10 and not record.af:
        for k in random.choice(hosts, min(200, len(hosts) // 4), replace=False):
            is_whole = random.random() < 0.25
            share = 1 if is_whole else random.uniform(0.2, 0.9)
            early = random.integers(20, 50) if is_whole else random.integers(-3, 9)
            other = wave(random.choice(ventricular))
            mv[:, peaks[k] + window] -= share * wave(k)
            mv[:, peaks[k] + window - early] += share * other
            classes[k] = "V" if is_whole else "F"
    for k in ventricular[random.random(len(ventricular)) < 0.3]:
        mv[:, peaks[k] + window] += random.normal(0, 0.4, (2, 2)) @ wave(k)

    seconds = np.arange(0, record.seconds + 1, 0.25)
    posture = random.normal(0, 0.25, (4, 60))[
        :, np.cumsum(random.random(len(seconds)) < 0.002) % 60
    ]
    breath = np.sin(np.cumsum(random.uniform(0.1, 0.7, len(seconds))))
    changes = (posture + random.normal(0, 0.2, (4, 1)) * breath).astype("f4")
    places = np.arange(mv.shape[1]) / MITDB_HZ
    a, b, c, d = (np.interp(places, seconds, change) for change in changes)
    x, y = mv - np.median(mv[:, ::50], axis=1, keepdims=True)
    turned = np.array([x + a * x + b * y, y + c * x + d * y])
    return replace(record, classes=classes).saved("altered", turned)


def mitdb(data: Path, work: Path, noise: dict[str, np.ndarray]) -> Iterator[Record]:
    """The unpaced records in two leads and in one, clean and with noise. The variants for
    training take the first half of the noise, and `em12` and `em6` the second."""
    random = np.random.default_rng(0)
    for header in sorted(data.glob("mitdb*/*.hea"), key=lambda path: path.stem):
        if header.stem in PACED:
            continue
        mv = wfdb.rdrecord(str(header.with_suffix("")), return_res=32).p_signal.T
        record = _marks(header, work, mv.shape[1] / MITDB_HZ)
        assert record.times is not None
        peaks = np.round(record.times[record.classes == "N"][2:302] * MITDB_HZ)
        complexes = mv[:, peaks.astype(int)[:, None] + np.arange(-18, 19)]
        # The stress test's size of the signal: the RMS of a sine wave as tall as the QRS.
        size = np.median(np.ptp(complexes, axis=2), axis=1, keepdims=True) / 8**0.5
        starts = range(5 * BURST // 2, mv.shape[1] - BURST, 2 * BURST)
        half = noise["em"].shape[1] // 2

        yield record.saved("both", mv)
        yield record.saved("first", mv[:1])
        yield record.saved("second", mv[1:])
        yield _altered(record, mv, random)
        for variant, leads in [("noisy", 2), ("noisy_first", 1)]:
            noisy = mv.copy()
            for start in starts:
                kind = random.choice(["em", "em", "em", "ma", "bw"])
                db = random.uniform(3, 16) + random.normal(0, 3, (2, 1))
                part = noise[kind][
                    random.permutation(2), random.integers(half - BURST) :
                ]
                noisy[:, start : start + BURST] += (
                    part[:, :BURST] * size / 10 ** (db / 20)
                )
            yield record.saved(variant, noisy[:leads])
        for decibels in [12, 6]:
            noisy = mv.copy()
            for k, start in enumerate(starts):
                part = noise["em"][:, half + k * BURST :][:, :BURST]
                noisy[:, start : start + BURST] += part * size / 10 ** (decibels / 20)
            yield record.saved(f"em{decibels}", noisy)


def noise_alone(work: Path, noise: dict[str, np.ndarray]) -> Iterator[Record]:
    for kind, mv in noise.items():
        half = mv[:, : mv.shape[1] // 2] * 0.1
        seconds = half.shape[1] / MITDB_HZ
        record = Record(kind, "", work / kind, 0, MITDB_HZ, seconds, np.array([]))
        yield record.saved("alone", half)
        yield record.saved("alone_first", half[:1])


def rhythm_strips(data: Path, work: Path) -> Iterator[Record]:
    """The strips of the 2017 Challenge, and leads II and V1 of Chapman-Shaoxing."""

    def strip(
        path: Path, leads: int, rate_hz: int, rows: list[int], af: bool
    ) -> Record:
        mv = np.fromfile(path, "<i2", offset=24).reshape(-1, leads).T[rows] / 1000
        seconds = mv.shape[1] / rate_hz
        spans = [(-1.0, seconds + 1)] if af else []
        record = Record(path.stem, "", work / path.stem, 0, rate_hz, seconds, af=spans)
        return record.saved(path.parent.name, mv)

    labels = pd.read_csv(data / "labels/cinc2017.csv")
    for name, label in zip(labels.record, labels.label):
        path = data / "cinc2017" / f"{name}.mat"
        if label != "~" and path.exists():
            yield strip(path, 1, 300, [0], label == "A")
    labels = pd.read_csv(data / "labels/chapman_cart.csv")
    for name, rhythm in zip(labels.record, labels.rhythm):
        path = data / "chapman" / f"{name}.mat"
        if path.exists():
            yield strip(path, 12, 500, [1, 6], rhythm in ["AFIB", "AF"])


def run(
    pipe: Path, records: Sequence[Record], folder: Path
) -> list[dict[str, np.ndarray]]:
    """For each record, the features of each stage and the `beats`, with the networks in `folder`."""
    lines = [f"{r.path}\t{r.num_leads}\t{r.rate_hz}\t{folder}\n" for r in records]
    done = subprocess.run(
        [pipe], input="".join(lines).encode(), stdout=subprocess.PIPE, check=True
    )
    numbers, at, found = np.frombuffer(done.stdout, "<f8"), 0, []
    for _ in records:
        tables = {}
        for name in [*STAGES, "beats"]:
            rows, columns = numbers[at : at + 2].astype(int)
            values = numbers[at + 2 : at + 2 + rows * columns]
            tables[name] = values.reshape(rows, columns) if rows else np.empty((0, 5))
            at += 2 + rows * columns
        found.append(tables)
    return found
