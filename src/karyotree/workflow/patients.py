"""A patient as one more sample, whose folder is cohort/patients/PATIENT."""

import re
from collections.abc import Iterable
from pathlib import Path

from karyotree.formats.text.table import quoted
from karyotree.model.errors import InputError
from karyotree.workflow.samples import SCALED, Sample

FOLDER = "cohort/patients/"
_JOINED_AS = {
    **dict.fromkeys(("bam", "counts", "ratios", "corrected", "profiles"), "profiles"),
    "variants": "variants",
    "panel": "panel",
}


def _build(genome: str) -> str:
    """A known build by its one name. A file of lengths says nothing of its build."""
    from karyotree.formats.reference.genomes import BUILDS

    return BUILDS.get(genome.lower(), "")


def _faults(patient: str, members: list[Sample]) -> Iterable[str]:
    for column, meaning, advice in (
        ("kind", _JOINED_AS.get, "Panels join only panels, and variants only variants."),
        ("genome", _build, "Bring them to one build."),
        ("sex", str, "Correct one of them."),
    ):
        given = [(s, value) for s in members if (value := getattr(s, column)) and meaning(value)]
        if other := next((g for g in given if meaning(g[1]) != meaning(given[0][1])), None):
            yield (
                f"patient {quoted(patient)}: {given[0][0].name} has the {column} {given[0][1]}, "
                f"but {other[0].name} has {other[1]}, so they cannot be joined. {advice}"
            )


def has_own_ploidy(sample: Sample) -> bool:
    """Whether more than its depth says so: a measurement, its alleles, or the user's scale."""
    return bool(sample.ploidy or sample.phased or sample.kind not in SCALED)


def _kind(members: list[Sample]) -> str:
    """Counts are joined rather than calls, where a library's bias could no longer be removed."""
    if len(members) > 1 and all(s.kind in (*SCALED, "corrected") for s in members):
        return "corrected" if any(map(has_own_ploidy, members)) else "ratios"
    return _JOINED_AS[members[0].kind]


def patients_of(samples: Iterable[Sample]) -> list[Sample]:
    """Characters that a folder's name cannot have become underscores."""
    groups: dict[str, list[Sample]] = {}
    for sample in samples:
        if sample.patient and sample.kind in _JOINED_AS:
            groups.setdefault(sample.patient, []).append(sample)
    patients, problems = [], []
    folders: dict[str, str] = {}
    for patient, members in groups.items():
        folder = re.sub(r"[^\w.+ -]|^\W|[. ]$", "_", patient[:100])
        if (other := folders.setdefault(folder.casefold(), patient)) != patient:
            problems.append(
                f"patient: found {quoted(other)} and {quoted(patient)}, but they would share the "
                f"folder {FOLDER}{folder}. Spell them alike, or rename one."
            )
        problems += _faults(patient, members)
        patients.append(
            Sample(
                FOLDER + folder,
                _kind(members),
                Path(FOLDER + folder),
                genome=next((s.genome for s in members if s.genome), ""),
                genes=next((s.genes for s in members if s.genes), None),
                members=tuple(s.name for s in members),
            )
        )
    if problems:
        raise InputError("\n".join(problems))
    return patients
