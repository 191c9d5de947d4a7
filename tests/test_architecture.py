import ast
import re
import tomllib

import pytest
import yaml

from karyotree.model.sources import PACKAGE
from tests.support import ROOT

EDGES = {"formats", "report", "cli", "workflow"}
SHARED = ["model", "profiles", "trees"]  # each may use those before it
# The rates are the weighted distance's own EM, and a simulator draws from its method's model.
BUILT_ON = {"rates": ["distance"], "simulate": ["distance", "panel_tree"]}
BUILT_ON["evaluate"] = ["simulate"]  # whose truth it scores against
# The three trees are views of the one history.
BUILT_ON |= dict.fromkeys(["cell_tree", "event_tree", "lineage"], ("history",))
BUILT_ON["lineage"] += ("clones",)  # whose timing of SNVs places a doubling


def imported(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    assert not any(node.level for node in nodes if isinstance(node, ast.ImportFrom)), path
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return names + [
        name.name for node in nodes if isinstance(node, ast.Import) for name in node.names
    ]


def test_imports_point_down_and_methods_meet_only_in_the_shared_packages():
    for path in PACKAGE.glob("*/**/*.py"):
        own, names = path.relative_to(PACKAGE).parts[0], imported(path)
        packages = {name.split(".")[1] for name in names if name.startswith("karyotree.")}
        if own not in EDGES:
            shared = SHARED[: SHARED.index(own)] if own in SHARED else SHARED
            assert packages <= {own, *shared, *BUILT_ON.get(own, ())}, path
            assert not {"pathlib", "snakemake"} & set(names) or own == "model", path


def test_packages_re_export_nothing():
    assert not [path for path in PACKAGE.glob("*/**/__init__.py") if imported(path)]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "workflow/rules").glob("*.smk")), ids=lambda path: path.name
)
def test_every_rule_has_a_log_threads_and_resources(path):
    for rule in re.split(r"(?m)^\s*rule\b.*:$", path.read_text())[1:]:
        assert all(
            re.search(rf"(?m)^\s+{part}:", rule) for part in ("log", "threads", "resources")
        ), rule


def test_the_conda_environment_and_the_pins_cover_the_dependencies():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    conda = yaml.safe_load((ROOT / "envs/karyotree.yaml").read_text())["dependencies"][-1]["pip"]
    assert conda == [each for each in needed if not each.startswith("snakemake")]
    pins = (ROOT / "envs/constraints.txt").read_text()
    assert (
        all(f"\n{re.split('[<>=]', each)[0]}==" in f"\n{pins}" for each in needed)
        and "://" not in pins
    )
