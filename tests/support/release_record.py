"""The record in ``tests/promises`` of what was released. It grows, and never shrinks or changes.

At a release, ``python tests/support/release_record.py`` adds what is new. Tests only read it.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import released_results
from released_surface import surface

FOLDER = Path(__file__).resolve().parents[1] / "promises"
#: The only defaults that may change, and only to 'auto' or None, that is, to a choice made from the data.
MAY_COME_FROM_THE_DATA = {
    f"{function}({option})"
    for function in ("grid", "grid_accuracy", "grid_points", "grid_sources", "run")
    for option in ("tension", "smoothing", "multipass", "adaptive")
}

#: Jobs whose recorded numbers were wrong, and why. Each is recorded again as "NAME, corrected".
CORRECTED = {"bootstrap": "It raised the rms mistie from 4.47 to 7.02, on tracks too sparse for its grid."}


def read_facts(name, folder=FOLDER):
    path = folder / f"{name}.txt"
    rows = (row.split(": ", 1) for row in (path.read_text().splitlines() if path.exists() else ()))
    return {subject: facts.split(" | ") for subject, facts in rows}


def read_numbers(folder=FOLDER):
    recorded = read_facts("numbers", folder)
    return {job: json.loads(values) for job, (values,) in recorded.items() if job not in CORRECTED}


def broken(record, now):
    """Return each recorded fact that no longer holds, and each argument that has become required."""
    faults = []
    for subject, facts in record.items():
        held = now.get(subject, ())
        from_data = subject in MAY_COME_FROM_THE_DATA and {"default 'auto'", "default None"} & set(held)
        for fact in facts:
            excused = (fact == "required" and held) or (from_data and fact.startswith("default "))
            if fact not in held and not excused:
                faults.append(f"{subject}: {fact}")
    for subject, facts in now.items():
        released = subject.partition("(")[0] in record
        if released and "required" in facts and "required" not in record.get(subject, ()):
            faults.append(f"{subject}: newly required")
    return faults


def same_numbers(job, recorded, now):
    """Compare to the precision of the job: an iterated grid lies behind the looser ones."""
    exact = job.split()[0] in ("cross", "polynomial", "share", "loop", "reference")
    return np.allclose(now, recorded, rtol=0, atol=1e-4 if exact else 5e-3)


def add(name, now, folder=FOLDER):
    """Add new facts to one file of the record, unless an old one is broken."""
    record = read_facts(name, folder)
    if faults := broken(record, now):
        raise SystemExit("\n".join([f"Nothing was added to {name}.txt. Mend these first:", *faults]))
    rows = {subject: dict.fromkeys(record.get(subject, []) + now[subject]) for subject in record | now}
    (folder / f"{name}.txt").write_text("".join(f"{key}: {' | '.join(row)}\n" for key, row in rows.items()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    add("surface", surface(read_facts("surface")))
    add("stored", released_results.stored_files())
    with tempfile.TemporaryDirectory() as scratch:
        add("fields", released_results.result_fields(Path(scratch)))
        add("formats", released_results.format_names(Path(scratch)))
        add("outputs", released_results.output_files(Path(scratch)))
    known = read_facts("numbers")
    new = [job for job in released_results.JOBS if job not in known]
    add("numbers", known | {job: [json.dumps(released_results.numbers(job))] for job in new})
