"""One run: its config, its samples, and which files each sample gets."""

import hashlib
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from pathlib import Path
from typing import Any, Literal

from karyotree.formats.curation import read_curation
from karyotree.formats.folders import files_in
from karyotree.model.curation import Curation
from karyotree.model.errors import InputError
from karyotree.model.trees import NORMAL
from karyotree.workflow.config import Config, load_config
from karyotree.workflow.patients import patients_of
from karyotree.workflow.samples import Sample, read_sheet
from karyotree.workflow.simulations import Simulation
from karyotree.workflow.size import Size, guess_size

Role = Literal["results", "notes", "scores"]


@dataclass(frozen=True)
class _Stage:
    kinds: Sequence[str]
    files: dict[Role, Sequence[str]]
    when: Callable[[Sample], bool]


def prefix_pattern(names: Sequence[str]) -> str:
    """A regular expression for exactly these names, which branches only where they differ."""
    if len(names) == 1:
        return re.escape(names[0])
    shared = "".join(c[0] for c in takewhile(lambda c: len(set(c)) == 1, zip(*names, strict=False)))
    groups = groupby(sorted(name[len(shared) :] for name in names), key=lambda rest: rest[:1])
    return f"{re.escape(shared)}(?:{'|'.join(prefix_pattern(list(rests)) for _, rests in groups)})"


def check_writable(results: Path) -> None:
    existing = next(folder for folder in (results, *results.parents) if folder.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"the results folder {results} cannot be written: {error.strerror} ({existing})."
        ) from error


class Cohort:
    def __init__(self, given: Mapping[str, Any], source: Path | None) -> None:
        self.config: Config = load_config(given, source)
        self.results = Path(self.config.run.results).expanduser()
        sheet = self.config.run.samples
        self.samples = {
            sample.name: sample for sample in (read_sheet(Path(sheet)) if sheet else ())
        }
        self._simulated: dict[str, Simulation] = {}
        for simulation in self.config.simulations:
            for sample in simulation.samples(self.results):
                if self.samples.setdefault(sample.name, sample) is not sample:
                    raise InputError(
                        f"simulate.{simulation.name}: the sheet has a sample {sample.name} too."
                    )
                self._simulated[sample.name] = simulation
        if not self.samples:
            raise InputError('the config names no sample sheet. Add "samples: samples.tsv".')
        self.samples |= {patient.name: patient for patient in patients_of(self.samples.values())}
        check_writable(self.results)
        self.given: set[str] = set()  # the user's files that rules have asked for
        self._stages: list[_Stage] = []
        self._sizes: dict[Path, Size] = {}
        self._curations: dict[str, Curation] = {
            sample.name: read_curation(sample.curation, sample.name)
            for sample in self.samples.values()
            if sample.curation and not sample.members
        }

    def rows_of(self, name: str) -> list[Sample]:
        """The sample itself, or a patient's samples."""
        return [self.samples[each] for each in self.samples[name].members or [name]]

    def settings(self, block: str, name: str | None = None) -> Any:
        """The cohort's, or with `name` those of that sample or patient."""
        settings = self.config.blocks[block]
        if name is None or block != "lineage":
            return settings
        clones = {sample.clones for sample in self.rows_of(name) if sample.clones}
        return replace(settings, clones=clones.pop()) if len(clones) == 1 else settings

    def curation_digest(self, name: str, fields: Sequence[str]) -> str:
        """Of these fields of `Curation`, whatever the table's name or the order of its rows.

        The field "groups" is which cells share a `clone_name`, whatever it is.
        """
        stated: list[Any] = []
        groups = {NORMAL: 0}
        for sample in self.rows_of(name):
            curation = self._curations.get(sample.name, Curation())
            for field in fields:
                if not (values := getattr(curation, "clone_name" if field == "groups" else field)):
                    continue
                if field == "groups":
                    values = [
                        (c, groups.setdefault(values[c], len(groups))) for c in sorted(values)
                    ]
                elif field == "columns":
                    values = [(heading, sorted(of.items())) for heading, of in values.items()]
                else:
                    values = sorted(values if field == "exclude" else values.items())
                stated.append((sample.name, field, values))
        return hashlib.sha256(repr(stated).encode()).hexdigest()[:16]

    def path(self, file: str, sample: str = "{sample}") -> str:
        return f"{self.results}/{sample}/{file}"

    def of_kind(self, *kinds: str, when: Callable[[Sample], bool] = lambda _: True) -> str:
        """A wildcard constraint that matches the samples of these kinds."""
        names = [
            s.name for s in self.samples.values() if (not kinds or s.kind in kinds) and when(s)
        ]
        # Snakemake tries this for every file and rule, so its cost must not grow with the cohort.
        return prefix_pattern(names) if names else "(?!)"

    def replicates_of(self, simulation: Simulation) -> str:
        """A wildcard constraint that matches its samples."""
        return prefix_pattern([sample.name for sample in simulation.samples(self.results)])

    def size(self, name: str) -> Size:
        if simulation := self._simulated.get(name):
            stated = vars(simulation.settings)
            return Size(
                stated.get("cells", 100) + stated.get("normal_cells", 0), stated.get("bins", 1000)
            )
        sample = self.samples[name]
        if sizes := [self.size(member) for member in sample.members]:
            return Size(sum(size.cells for size in sizes), max(size.bins for size in sizes))
        if sample.path not in self._sizes:
            self._sizes[sample.path] = guess_size(sample.path, sample.kind)
        return self._sizes[sample.path]

    def shards(self, work: float, per_shard: float) -> list[str]:
        """Values of the wildcard `shard`, such as 0of2 and 1of2."""
        count = self.config.run.shards or min(200, max(1, round(work / per_shard)))
        return [f"{index}of{count}" for index in range(count)]

    def inputs(self, name: str, column: str) -> list[str]:
        """The files behind a cell of the sheet: none, one, or those of a folder."""
        given = getattr(self.samples[name], column)
        if isinstance(given, Path) and (simulation := self._simulated.get(name)):
            truth = [file for file in simulation.files if file.startswith("true_")]
            return [str(given / file) for file in truth] if column == "truth" else [str(given)]
        if not given or not Path(given).exists():  # a genome may be a build's name
            return []
        self.given.update(files := [str(file) for file in files_in(Path(given))])
        return files

    def setting_file(self, block: str, name: str) -> str | list[str]:
        """It may be another sample's result, which Snakemake follows by itself."""
        file = getattr(self.settings(block), name)
        if file and not any(file.startswith(self.path("", sample)) for sample in self.samples):
            self.given.add(str(Path(file)))
        return file or []

    def declare(
        self,
        kinds: Sequence[str],
        *,
        results: Sequence[str] = (),
        notes: Sequence[str] = (),
        scores: Sequence[str] = (),
        when: Callable[[Sample], bool] = lambda _: True,
    ) -> None:
        """Add files to the default run of these kinds. Notes go to the report."""
        self._stages.append(
            _Stage(kinds, {"results": results, "notes": notes, "scores": scores}, when)
        )

    def declared(self, name: str, role: Role) -> list[str]:
        sample = self.samples[name]
        stages = [s for s in self._stages if sample.kind in s.kinds and s.when(sample)]
        return [self.path(file, name) for stage in stages for file in stage.files[role]]
