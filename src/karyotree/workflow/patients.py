"""A patient as one more sample, whose folder is cohort/patients/PATIENT."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Patient(Sample):
    """It is called per haplotype only if all its samples are, or LOH would mark a false clone."""

    all_phased: bool = False

    @property
    def phased(self) -> bool:
        return self.all_phased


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


def has_own_ploidy(sample: Sample, patient: Sample) -> bool:
    """Whether it knows more than the patient: a measurement, its alleles, or the user's scale."""
    return bool(sample.ploidy or sample.kind not in SCALED or sample.phased > patient.phased)


def joined_from(members: list[Sample]) -> str:
    """The earliest stored matrix that means the same in all: kept, corrected or calls."""
    kinds = {"counts" if sample.kind == "bam" else sample.kind for sample in members}
    if len(members) < 2 or not kinds <= {*SCALED, "corrected"}:
        return "calls"
    return "kept" if len(kinds) == 1 else "corrected"


def _kind(members: list[Sample]) -> str:
    first = members[0].kind
    like_first = "counts" if first == "bam" else first
    kinds = {"kept": like_first, "corrected": "ratios", "calls": _JOINED_AS[first]}
    return kinds[joined_from(members)]


def patients_of(samples: Iterable[Sample]) -> list[Sample]:
    """Characters that a folder's name cannot have become underscores."""
    groups: dict[str, list[Sample]] = {}
    for sample in samples:
        if sample.patient and sample.kind in _JOINED_AS:
            groups.setdefault(sample.patient, []).append(sample)
    patients, problems = list[Sample](), list[str]()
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
            Patient(
                FOLDER + folder,
                _kind(members),
                Path(FOLDER + folder),
                genome=next((s.genome for s in members if s.genome), ""),
                genes=next((s.genes for s in members if s.genes), None),
                members=tuple(s.name for s in members),
                all_phased=all(s.phased for s in members),
            )
        )
    if problems:
        raise InputError("\n".join(problems))
    return patients
