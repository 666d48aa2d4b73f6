"""The ECGs that the findings are learned from, and what each hospital's codes mean.

Each function gives a table with one row for each ECG: the fields of a request to
`findings_pipe`, its `archive` and `patient`, and a column for each class. A class is 1, 0,
or NaN where the archive does not code it.
"""

import ast
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

HOSPITALS = ["PTB-XL", "Chapman", "LUDB"]
FOLDS = 5
STRIP_S = 10

ANTERIOR = "ASMI AMI ALMI INJAS INJAL"
INFERIOR = "IMI ILMI IPMI IPLMI INJIN INJIL"
LATERAL = "LMI ALMI ILMI IPLMI INJAL INJLA INJIL"
ISCHAEMIA = "ISC_ ISCAL ISCIN ISCIL ISCAS ISCLA ISCAN"
PTBXL_CODES = {
    "sinus": "SR SBRAD STACH SARRH",
    "af": "AFIB",
    "flutter": "AFLT",
    "svt": "PSVT",
    "paced": "PACE",
    "pac": "PAC",
    "pvc": "PVC",
    "av_block_1": "1AVB LPR",
    "av_block_high": "2AVB 3AVB",
    "lbbb": "CLBBB",
    "rbbb": "CRBBB",
    "irbbb": "IRBBB",
    "lafb": "LAFB",
    "preexcitation": "WPW",
    "lvh": "LVH",
    "infarct": f"{ANTERIOR} {INFERIOR} {LATERAL} PMI",
    "anterior": ANTERIOR,
    "inferior": INFERIOR,
    "lateral": LATERAL,
    "st_elevation": "STE_",
    "st_depression": "STD_",
    "t_abnormal": f"NDT NT_ LOWT INVT TAB_ NST_ DIG {ISCHAEMIA}",
    "long_qtc": "LNGQT",
    "low_voltage": "LVOLT",
    "normal": "NORM",
}
# Chapman codes three infarcts in a thousand ECGs, and no incomplete block.
CHAPMAN_CODES = {
    "sinus": "SR SB ST SA",
    "af": "AFIB",
    "flutter": "AF",
    "svt": "SVT AVNRT AVRT",
    "paced": "",
    "pac": "APB ABI",
    "pvc": "VPB VB",
    "av_block_1": "1AVB",
    "av_block_high": "2AVB 2AVB1 2AVB2 3AVB",
    "lbbb": "LBBB",
    "rbbb": "RBBB",
    "lafb": "LFBBB",
    "preexcitation": "WPW VPE",
    "lvh": "LVH LVHV",
    "st_elevation": "STTU",
    "st_depression": "STDD",
    "t_abnormal": "TWC TWO STTC",
    "long_qtc": "QTIE",
    "low_voltage": "LVQRSLL LVQRSCL LVQRSAL",
}
# LUDB calls half of its ECGs hypertrophic, and does not part infarcts from ischaemia.
LUDB_PATTERNS = {
    "sinus": "sinus ",
    "af": "atrial fibrillation",
    "flutter": "atrial flutter",
    "paced": "pacemaker presence",
    "pac": "atrial extrasystole",
    "pvc": "ventricular extrasystole",
    "av_block_1": r"\bi degree av",
    "av_block_high": r"\biii? degree av",
    "lbbb": r"\bcomplete left bundle",
    "rbbb": r"\bcomplete right bundle",
    "irbbb": "incomplete right bundle",
    "lafb": "left anterior hemiblock",
}
SIMULATED = {
    "sinus": "sinus",
    "pac": "sinus pac",
    "lbbb": "sinus lbbb",
    "rbbb": "sinus rbbb",
    "af": "af",
    "flutter": "flutter",
    "svt": "",
    "junctional": "",
    "ventricular": "",
    "wenckebach": "sinus",
    "two_to_one": "sinus",
    "complete_block": "",
}
# No model learns from these, so that the tests in Rust can measure on them.
MITDB_HELD_OUT = ["106", "109", "116", "124", "201"]
MITDB_BEATS = list("NLRBAaJSVrFejnE/fQ")


def hospitals(data: Path) -> pd.DataFrame:
    """The 12-lead ECGs."""
    return pd.concat([_ptbxl(data), _chapman(data), _ludb(data)], ignore_index=True)


def hand_held(data: Path) -> pd.DataFrame:
    """The single leads of the 2017 Challenge. AF is weighted to its 9% in the whole set."""
    table = pd.read_csv(data / "labels" / "cinc2017.csv")
    label = table["label"]
    shares = {"N": 0.595, "O": 0.283, "A": 0.089, "~": 0.033}
    return pd.DataFrame(
        {
            "source": [
                str(data / "cinc2017" / f"{name}.hea") for name in table["record"]
            ],
            "archive": "cinc2017",
            "patient": table["record"],
            "weight": label.map(shares) / label.map(label.value_counts(normalize=True)),
            "af": (label == "A").astype(float),
            "flutter": label.map({"N": 0.0, "~": 0.0, "A": 0.0, "O": 0.0}),
            "sinus": label.map({"N": 1.0, "~": 0.0, "A": 0.0}),
            "pac": label.map({"N": 0.0}),
            "pvc": label.map({"N": 0.0}),
        }
    )


def simulated(count: int) -> pd.DataFrame:
    """So many of each kind. They stand in for rhythms that the archives lack."""
    classes = ["sinus", "af", "flutter", "pac", "lbbb", "rbbb"]
    rows = [
        {
            "source": f"{kind}:{1000 + seed}",
            "archive": "simulated",
            "patient": f"seed {seed}",
        }
        | {name: float(name in holds.split()) for name in classes}
        for kind, holds in SIMULATED.items()
        for seed in range(count)
    ]
    return pd.DataFrame(rows)


def holter_strips(data: Path) -> pd.DataFrame:
    """MIT-BIH in strips, with the seconds of the V beats in `pvc_seconds`. Fusion beats are left
    open, in `open_seconds`. The paced records and those held out are left out."""
    rows = []
    for header in sorted(data.glob("mitdb*/*.hea")):
        marks = wfdb.rdann(str(header.with_suffix("")), "atr")
        seconds, symbols = marks.sample / marks.fs, np.array(marks.symbol)
        if header.stem in MITDB_HELD_OUT or "/" in symbols:
            continue
        for start in range(0, 1800, STRIP_S):
            inside = (seconds >= start) & (seconds < start + STRIP_S)
            own, kinds = seconds[inside] - start, symbols[inside]
            if "!" in kinds:
                continue
            rows.append(
                {
                    "source": str(header),
                    "from_s": start,
                    "seconds": STRIP_S,
                    "archive": "MIT-BIH",
                    "patient": header.stem,
                    "pac": float(
                        np.isin(
                            kinds[np.isin(kinds, MITDB_BEATS)][1:], list("AaJS")
                        ).any()
                    ),
                    "pvc_seconds": own[kinds == "V"],
                    "open_seconds": own[np.isin(kinds, list("FE"))],
                }
            )
    return pd.DataFrame(rows)


def with_fewer_leads(ecgs: pd.DataFrame) -> pd.DataFrame:
    """Each ECG again, from one of some common lead sets in turn."""
    sets = ["II", "I", "II,V1", "I", "II", "I,II", "V5", "V1"]
    return ecgs.assign(
        leads=np.resize(sets, len(ecgs)), archive=ecgs["archive"] + ", few leads"
    )


def folds(ecgs: pd.DataFrame) -> np.ndarray:
    """All of a patient's ECGs are in one fold."""
    return np.array([zlib.crc32(name.encode()) % FOLDS for name in ecgs["patient"]])


def _coded(found: list[set[str]], codes: dict[str, str]) -> dict[str, list[float]]:
    return {
        name: [float(not own.isdisjoint(wanted.split())) for own in found]
        for name, wanted in codes.items()
    }


def _ptbxl(data: Path) -> pd.DataFrame:
    paths = {int(path.stem[:5]): str(path) for path in data.glob("ptbxl*/*.hea")}
    table = pd.read_csv(data / "labels" / "ptbxl.csv")
    table = table[table["ecg_id"].isin(paths)].reset_index()
    codes = [set(ast.literal_eval(text)) for text in table["scp_codes"]]
    fields = {
        "source": table["ecg_id"].map(paths),
        "archive": "PTB-XL",
        "patient": "PTB-XL " + table["patient_id"].astype(str),
        "age": table["age"],
        "male": 1 - table["sex"],
        # The reports note extra beats that the codes often leave out.
        "has_extra_beats": table["extra_beats"].notna()
        | table["scp_codes"].str.contains("BIGU|TRIGU|PRC|SVARR"),
    }
    ecgs = pd.DataFrame(fields | _coded(codes, PTBXL_CODES))
    # SVES is the German for PAC, and most ECGs with that note lack the code.
    is_noted = table["extra_beats"].str.contains("SVES", na=False)
    return ecgs.assign(pac_code=ecgs["pac"], pac=ecgs["pac"].mask(is_noted, 1.0))


def _chapman(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "labels" / "chapman_cart.csv")
    paths = [data / "chapman" / f"{name}.hea" for name in table["record"]]
    notes = [
        dict(
            line[1:].split(": ", 1)
            for line in path.read_text().splitlines()
            if line[0] == "#"
        )
        for path in paths
    ]
    codes = [set(text.split()) for text in table["rhythm"] + " " + table["conditions"]]
    fields = {
        "source": [str(path) for path in paths],
        "archive": "Chapman",
        "patient": table["record"],
        "age": pd.to_numeric([note["Age"] for note in notes], errors="coerce"),
        "male": [{"Male": 1, "Female": 0}.get(note["Sex"]) for note in notes],
        "cart_t_axis": table["t_axis"],
        "cart_beats": table["qrs_count"],
        "normal": [float(own <= {"SR", "SB", "ST", "SA", "NONE"}) for own in codes],
    }
    return pd.DataFrame(fields | _coded(codes, CHAPMAN_CODES))


def _ludb(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "labels" / "ludb_diagnoses.csv")
    text = table.iloc[:, 3:].fillna("").agg(" ".join, axis=1).str.lower()
    fields = {
        "source": [str(data / "ludb" / f"{number}.hea") for number in table["ID"]],
        "archive": "LUDB",
        "patient": "LUDB " + table["ID"].astype(str),
        "age": pd.to_numeric(table["Age"], errors="coerce"),
        "male": (table["Sex"].str.strip() == "M").astype(int),
    }
    classes = {
        name: text.str.contains(words).astype(float)
        for name, words in LUDB_PATTERNS.items()
    }
    return pd.DataFrame(fields | classes)
