"""The records behind the quality stage, as they are and with faults added."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from evaluate import resampled
from numpy.random import Generator
from numpy.typing import NDArray
from pipeline import Array, Signal
from records import is_well_formed
from scipy.signal import resample_poly
from sources import INDEPENDENT, twelve_leads

FOLDS = 5
NOISES = {"bw": "Wander", "ma": "Muscle", "em": "Electrode motion"}


@dataclass
class Record:
    header: Path
    # Records of one patient share it.
    fold: int
    diagnoses: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.stem

    def ecg(self) -> Signal:
        """These sets all hold 16-bit samples in one file, which is read ten times as fast so."""
        first, lead = (
            line.split() for line in self.header.read_text().splitlines()[:2]
        )
        offset = int(lead[1].partition("+")[2] or 0)
        counts = np.fromfile(self.header.with_name(lead[0]), "<i2", offset=offset)
        gain = float(re.split("[(/]", lead[2])[0])
        return Signal(float(first[2]), counts.reshape(-1, int(first[1])).T / gain)


def labels(data: Path, name: str, key: str = "record") -> dict[str, dict[str, str]]:
    with open(data / "labels" / f"{name}.csv", encoding="utf-8-sig") as file:
        return {row[key]: row for row in csv.DictReader(file)}


def records(data: Path, name: str) -> list[Record]:
    """The records of a set in which each is another patient's."""
    headers = sorted((data / name).glob("*.hea"))
    sound = [header for header in headers if is_well_formed(header.read_text())]
    return [Record(header, k % FOLDS) for k, header in enumerate(sound)]


def chapman(data: Path) -> list[Record]:
    cart, found = labels(data, "chapman_cart"), records(data, "chapman")
    for record in found:
        row = cart[record.name]
        words = [row["rhythm"], *row["conditions"].split()]
        record.diagnoses = [f"Chapman {word}" for word in words]
    return found


def ptbxl(data: Path, name: str) -> list[Record]:
    rows, found = labels(data, "ptbxl", "ecg_id"), records(data, name)
    for record in found:
        row = rows[str(int(record.name[:5]))]
        record.fold = int(row["patient_id"]) % FOLDS
        codes = re.findall("'([^']+)'", row["scp_codes"])
        record.diagnoses = [f"PTB-XL {code}" for code in codes]
    return found


@cache
def _noise(data: Path, kind: str) -> Array:
    """Both channels of a noise record at 500 Hz, scaled to an SD of 1 within ten seconds."""
    mv = resample_poly(
        wfdb.rdrecord(str(data / "noise" / kind)).p_signal.T, 25, 18, axis=1
    )
    pieces = mv[:, : mv.shape[1] // 5000 * 5000].reshape(-1, 5000)
    return np.asarray(mv / np.median(pieces.std(axis=1)))


def with_noise(
    ecg: Signal, data: Path, kind: str, sd_mv: float, testing: bool, rng: Generator
) -> Signal:
    """Gives each electrode its own stretch of real noise, so that a lead has about `sd_mv`.

    Training draws from the first half of the noise record, and testing from the second.
    """
    half = np.array_split(_noise(data, kind), 2, axis=1)[testing]
    length = ecg.mv.shape[1]
    starts = rng.integers(half.shape[1] - length, size=9)
    potentials = np.array([half[rng.integers(2), k : k + length] for k in starts])
    potentials -= potentials.mean(axis=1, keepdims=True)
    return Signal(ecg.rate_hz, ecg.mv + sd_mv / np.sqrt(2) * _leads(potentials))


def with_leads(ecg: Signal, kept: NDArray[np.intp]) -> Signal:
    mv = np.full_like(ecg.mv, np.nan)
    mv[kept] = ecg.mv[kept]
    return Signal(ecg.rate_hz, mv)


def swapped(ecg: Signal, order: list[int]) -> Signal:
    """The ECG whose inputs for the right arm, left arm, left leg and V1 to V6 are
    connected to these electrodes."""
    i, ii, *chest = ecg.mv[INDEPENDENT]
    potentials = np.array([-(i + ii) / 3, (2 * i - ii) / 3, (2 * ii - i) / 3, *chest])
    return Signal(ecg.rate_hz, _leads(potentials[order]))


def _leads(potentials: Array) -> Array:
    limbs, chest = potentials[:3], potentials[3:]
    return twelve_leads(np.vstack([limbs[1:] - limbs[0], chest - limbs.mean(axis=0)]))


def ecgs(chosen: list[Record]) -> Iterator[Signal]:
    return (record.ecg() for record in chosen)


def degraded(ecg: Signal, version: int, data: Path, rng: Generator) -> Signal:
    """An ECG to train on: as it is, with noise, with fewer leads or at a low rate."""
    if version == 0:
        return ecg
    sd_mv = np.exp(rng.uniform(*np.log([0.02, 0.4] if version <= 2 else [0.003, 0.06])))
    ecg = with_noise(ecg, data, str(rng.choice(list(NOISES))), sd_mv, False, rng)
    if version == 3:
        return with_leads(ecg, rng.choice(12, rng.choice([1, 1, 2, 2, 3, 6]), False))
    return resampled(ecg, int(rng.choice([100, 100, 250]))) if version == 4 else ecg
