"""The methods paragraph follows the settings."""

import re

import pytest
import yaml

from tests.support import snakemake

pytestmark = pytest.mark.slow
SIMULATED = {
    "c": {
        "model": "line_segments",
        "replicates": 1,
        "tree": "clones",
        "clones": 2,
        "cells": 14,
        "normal_cells": 5,
        "bins": 300,
    },
    "p": {"model": "panel", "replicates": 1, "cells": 200, "nodes": 3, "snvs": 3},
}
PUBLISHED = (
    "hidden Markov model of SCONCE2",
    "likelihood and the MCMC of CONET",
    "complete linkage",
    "Sc-TUSV-ext",
    "simulated annealing of COMPASS",
    "doi:10.1186/s13059-022-02693-z",
)


@pytest.mark.parametrize("preset", ["default", "published"])
def test_a_paper_is_credited_only_where_its_method_ran(tmp_path, preset):
    short = {"tree_steps": 2000, "joint_steps": 2000, "chains": 1}
    config = {"simulate": SIMULATED, "preset": preset, "event_tree": short}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    pages = [f"results/{name}-1/report.html" for name in SIMULATED]
    snakemake(tmp_path, *pages)
    text = "".join(
        re.search(r"(?s)<h2>Methods</h2>.*?</ol>", (tmp_path / page).read_text("utf-8"))[0]
        for page in pages
    )
    assert [words in text for words in PUBLISHED] == [preset == "published"] * len(PUBLISHED)
    assert ("called from their pooled cells" in text) == (preset == "default")
