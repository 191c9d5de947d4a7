"""The config: which blocks it has, and checking it before any job."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from karyotree.cell_states.settings import CellStateSettings
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.cli.flags import build
from karyotree.distance.settings import DistanceSettings
from karyotree.event_tree.settings import BreakpointSettings, EventTreeSettings
from karyotree.formats.settings import BamSettings, InputSettings
from karyotree.hmm.settings import CallSettings, PairHmmSettings, SingleHmmSettings
from karyotree.lineage.settings import LineageSettings
from karyotree.model.errors import InputError
from karyotree.model.settings import NO_EFFECT, setting
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.rates.settings import RateSettings
from karyotree.report.settings import ReportSettings
from karyotree.workflow.schema import Schema, faults, schema_of
from karyotree.workflow.simulations import Simulation, load_simulations, simulate_schema


@dataclass(frozen=True)
class RunSettings:
    samples: str | None = setting(None, "The sample sheet.", file=True)
    results: str = setting("results", "The output folder.", pattern=r"^[^{}]+$")
    preset: Literal["default", "published"] = setting(
        "default", "`published` sets every method to its paper's form. Single keys override it."
    )
    seed: int = setting(1, "Seeds every random choice.", minimum=0)
    shards: int | None = setting(
        None,
        "Blocks that a heavy step is split into. Results do not depend on it. "
        "Null chooses by the sample's size.",
        minimum=1,
        maximum=1000,
    )


BLOCKS: dict[str, type] = {
    "input": InputSettings,
    "bam": BamSettings,
    "qc": QcSettings,
    "cell_states": CellStateSettings,
    "normalize": NormalizeSettings,
    "single_hmm": SingleHmmSettings,
    "pair_hmm": PairHmmSettings,
    "copy_number": CallSettings,
    "breakpoints": BreakpointSettings,
    "event_tree": EventTreeSettings,
    "distances": DistanceSettings,
    "cell_tree": CellTreeSettings,
    "rates": RateSettings,
    "lineage": LineageSettings,
    "panel_tree": PanelTreeSettings,
    "report": ReportSettings,
}

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "default": {},
    "published": {
        "normalize": {"variance_from": "normals"},
        "single_hmm": {"method": "published"},
        "pair_hmm": {"decoding": "viterbi"},
        "copy_number": {"share_boundaries": False},
        "event_tree": {"method": "published"},
        "distances": {"weights": "pqr", "local_probability": 0.999999},
        "lineage": {"method": "published"},
        "panel_tree": {"model": "published"},
    },
}

_FROM_CALLS = ("distances", "cell_tree", "lineage")
_FROM_SIGNAL = ("single_hmm", "copy_number", "breakpoints", "event_tree", *_FROM_CALLS)
# A sample's report shows these, and so is made again only when one of them changes.
BLOCKS_OF_KIND = {
    "bam": ("input", "bam", "qc", "cell_states", "normalize", "pair_hmm", *_FROM_SIGNAL),
    "counts": ("input", "qc", "cell_states", "normalize", "pair_hmm", *_FROM_SIGNAL),
    "ratios": ("input", "qc", "cell_states", "normalize", *_FROM_SIGNAL),
    "corrected": ("input", "qc", *_FROM_SIGNAL),
    "profiles": ("input", "qc", "event_tree", *_FROM_CALLS),
    "variants": _FROM_CALLS,
    "panel": ("panel_tree",),
    "segments": ("rates",),
}


def config_schema() -> Schema:
    schema = schema_of(RunSettings)
    schema["properties"] |= {name: schema_of(cls) for name, cls in BLOCKS.items()}
    schema["properties"]["simulate"] = simulate_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


@dataclass(frozen=True)
class Config:
    run: RunSettings
    blocks: dict[str, Any]
    simulations: list[Simulation]

    def without_effect(self) -> list[str]:
        """A line for each retired setting that the user changed."""
        return [
            f"note: the setting {name}.{each.name} has no effect any more."
            for name, block in self.blocks.items()
            for each in dataclasses.fields(block)
            if each.metadata["description"] == NO_EFFECT
            and getattr(block, each.name) != getattr(BLOCKS[name](), each.name)
        ]


def _with_files_found(settings: Any, block: str, folder: Path, problems: list[str]) -> Any:
    """A relative path starts at the working folder, or else at the config's."""
    for each in dataclasses.fields(settings):
        if each.metadata["file"] and (given := getattr(settings, each.name)):
            path = Path(given).expanduser()
            if found := [option for option in (path, folder / path) if option.exists()]:
                settings = dataclasses.replace(settings, **{each.name: str(found[0])})
            else:
                problems.append(f'{block}{each.name}: found "{given}", but there is no such file.')
    return settings


def load_config(given: Mapping[str, Any], source: Path | None = None) -> Config:
    """The user's config over the defaults. All its faults are raised together."""
    values = json.loads(json.dumps(given, default=str))
    # A block whose lines are all commented out reads as null.
    values = {
        key: value
        for key, value in values.items()
        if value is not None or key not in (*BLOCKS, "simulate")
    }
    problems = faults(values, config_schema())
    if not problems:
        folder = source.parent if source else Path()
        simulations = load_simulations(values.pop("simulate", {}), problems)
        top = build(RunSettings, {k: v for k, v in values.items() if k not in BLOCKS})
        run = _with_files_found(top, "", folder, problems)
        values |= {name: keys | values.get(name, {}) for name, keys in PRESETS[run.preset].items()}
        blocks = {
            name: _with_files_found(build(cls, values.get(name, {})), f"{name}.", folder, problems)
            for name, cls in BLOCKS.items()
        }
    if problems:
        raise InputError("\n".join(f"{source or 'config'}: {problem}" for problem in problems))
    return Config(run, blocks, simulations)
