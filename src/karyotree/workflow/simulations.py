"""The config block `simulate`: each entry becomes samples that are simulated, run and scored."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from karyotree.cli.flags import build
from karyotree.workflow.samples import Sample, sheet_schema
from karyotree.workflow.schema import Schema, faults, schema_of


@dataclass(frozen=True)
class Model:
    """What `scripts/simulate_MODEL.py` writes: a file for some sheet columns, and the truth."""

    kind: str
    files: Mapping[str, str]
    truth: Callable[[Any], list[str]]
    columns: Mapping[str, str] = field(default_factory=dict)
    further_files: Callable[[Any], Mapping[str, str]] = lambda _: {}


MODELS = {
    "line_segments": Model(
        "counts",
        {"path": "counts.tsv.gz", "gc": "gc.tsv.gz"},
        lambda s: [
            "true_copy_number.tsv.gz",
            "true_attachment.tsv" if s.tree == "clones" else "true_tree.nwk",
            *(["true_allele_a.tsv.gz", "true_allele_b.tsv.gz"] if s.snp_reads else []),
            *(["true_cell_states.tsv"] if s.s_phase or s.doublets else []),
        ],
        further_files=lambda s: {"haplotypes": "haplotypes.tsv.gz"} if s.snp_reads else {},
    ),
    "event_tree": Model(
        "corrected",
        {"path": "corrected_counts.csv.gz"},
        lambda _: ["true_events.tsv", "true_attachment.tsv"],
    ),
    "cell_divisions": Model("profiles", {"path": "profiles.tsv.gz"}, lambda _: ["true_tree.nwk"]),
    "event_lengths": Model(
        "profiles", {"path": "profiles.tsv.gz"}, lambda _: ["true_arborescence.tsv"]
    ),
    "lineage": Model(
        "variants",
        {"path": "cells"},
        lambda _: ["true_attachment.tsv", "true_nodes.tsv", "true_variants.tsv"],
    ),
    "panel": Model(
        "panel",
        {"path": "variants.csv.gz", "regions": "regions.csv.gz"},
        lambda _: [f"true_panel_{part}.tsv" for part in ("nodes", "events", "cells")],
    ),
    "bulk_cohort": Model(
        "segments",
        {"path": "segments.tsv.gz", "labels": "labels.tsv"},
        lambda _: ["true_rates.tsv"],
        {"genome": "hg38"},
    ),
}


@dataclass(frozen=True)
class Simulation:
    name: str
    model: str
    replicates: int
    settings: Any

    @property
    def inputs(self) -> dict[str, str]:
        return {**MODELS[self.model].files, **MODELS[self.model].further_files(self.settings)}

    @property
    def files(self) -> list[str]:
        return [*self.inputs.values(), *MODELS[self.model].truth(self.settings)]

    def samples(self, results: Path) -> list[Sample]:
        model, samples = MODELS[self.model], []
        for replicate in range(1, self.replicates + 1):
            folder = results / f"{self.name}-{replicate}" / "simulated"
            row: dict[str, Any] = {column: folder / file for column, file in self.inputs.items()}
            row.update(model.columns)
            samples.append(Sample(folder.parent.name, model.kind, truth=folder, **row))
        return samples


def settings_class(model: str) -> Any:
    """Imported only when used, since a simulator may need numba."""
    return importlib.import_module(f"karyotree.simulate.{model}").Settings


def simulate_schema() -> Schema:
    entry = {
        "type": "object",
        "required": ["model"],
        "properties": {
            "model": {"enum": list(MODELS)},
            "replicates": {"type": "integer", "minimum": 1, "maximum": 999},
        },
    }
    return {
        "description": "Named simulations, each with a `model`, `replicates` and its settings.",
        "type": "object",
        "propertyNames": sheet_schema()["properties"]["sample"],
        "additionalProperties": entry,
    }


def load_simulations(block: Mapping[str, Any], problems: list[str]) -> list[Simulation]:
    simulations = []
    for name, entry in block.items():
        cls = settings_class(entry["model"])
        own = {key: value for key, value in entry.items() if key not in ("model", "replicates")}
        if found := faults(own, schema_of(cls), f"simulate.{name}"):
            problems += found
        else:
            simulations.append(
                Simulation(name, entry["model"], int(entry.get("replicates", 1)), build(cls, own))
            )
    return simulations
