"""Writes crates/formats/tests/fixtures with h5py, NumPy and pyedflib.

Each file holds the twelve leads of that crate's tests/formats/signal.rs. In a file
of several ECGs, the one at position k is that signal times k + 1.
"""

import datetime
import os
from pathlib import Path

import h5py
import numpy as np
import pyedflib

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def wave(k):
    return 2 * (70 * np.sin(np.arange(240) * (0.05 + 0.013 * k) + k)).astype(int)


i, ii = wave(0), wave(1)
limbs = [i, ii, ii - i, -(i + ii) // 2, i - ii // 2, ii - i // 2]
uv = 5 * np.array(limbs + [wave(k) for k in range(6, 12)])
many = np.array([uv * k for k in (1, 2, 3)])
os.chdir(Path(__file__).resolve().parents[2] / "crates/formats/tests/fixtures")

with h5py.File("one.h5", "w") as file:
    ecg = file.create_dataset("rest/ecg", data=uv.astype(">i2"))
    ecg.attrs.update(units="uV", leads=LEADS)
    file.attrs.update(fs=500, patient_id="007", sex="F", age=40)

with h5py.File("by_lead.h5", "w", libver="latest") as file:
    for lead, values in zip(LEADS, uv, strict=True):
        file.create_dataset(
            lead, data=values.astype("i2"), compression="lzf", shuffle=True
        )
    file["sampling_rate"], file["unit"], file["time"] = (
        500.0,
        "uV",
        np.arange(240) / 500,
    )

with h5py.File("exams.hdf5", "w") as file:
    padded = np.pad(many.transpose(0, 2, 1) / 1000, [(0, 0), (30, 30), (0, 0)]).astype(
        "f4"
    )
    file.create_dataset("tracings", data=padded, chunks=(2, 150, 6), compression="gzip")
    file["exam_id"] = [590673, 214626, 9007199254740993]

with h5py.File("groups.h5", "w") as file:
    for k in range(2):
        file.create_dataset(
            f"p{k}/signal", data=many[k].T.astype("i2"), compression="gzip"
        )
        file[f"p{k}"].attrs["patient_id"] = np.bytes_(f"P{k}")

np.save("one.npy", uv.T.astype("i2"))
np.save("fortran.npy", np.asfortranarray(many.astype("i2")))
np.save("pickled.npy", np.array([{"ecg": 1}], dtype=object))
np.savez("one.npz", ecg=uv.astype("i2"), fs=500, units="uV", leads=LEADS)
np.savez_compressed("many.npz", x=many / 1000, y=np.eye(3), id=["a/1", "b", "b"])

for name, kind, top in [
    ("plus.bdf", pyedflib.FILETYPE_BDFPLUS, 8_000_000),
    ("plus.edf", pyedflib.FILETYPE_EDFPLUS, 32_000),
]:
    with pyedflib.EdfWriter(name, 12, kind) as file:
        per_count = 0.001 if top > 32_000 else 1
        ranges = {
            "physical_max": round(top * per_count),
            "physical_min": -round(top * per_count),
        }
        ranges |= {"digital_max": top, "digital_min": -top}
        headers = [
            {"label": x, "dimension": "uV", "sample_frequency": 240} for x in LEADS
        ]
        file.setSignalHeaders([header | ranges for header in headers])
        file.setPatientCode("007")
        file.setSex(0)
        file.setBirthdate(datetime.date(1980, 1, 2))
        file.setStartdatetime(datetime.datetime(2020, 5, 4, 13, 2, 1))
        file.writeSamples(np.rint(uv / per_count).astype("i4"), digital=True)
