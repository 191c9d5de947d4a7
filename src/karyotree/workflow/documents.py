"""The texts that follow from the settings: the schema, the commented config, the manual's page.

`python -m karyotree.workflow.documents` rewrites those that a checkout keeps.
"""

import ast
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import karyotree
from karyotree.model.sources import PACKAGE
from karyotree.workflow.config import BLOCKS, config_schema
from karyotree.workflow.location import workflow_root
from karyotree.workflow.schema import Schema


def _commented(name: str, setting: Schema, indent: str) -> Iterator[str]:
    yield from (f"{indent}## {line}" for line in textwrap.wrap(setting["description"], 94))
    yield f"{indent}# {name}: {json.dumps(setting['default'])}"


def commented_config() -> str:
    properties = config_schema()["properties"]
    lines = [
        "## Name only what differs from the defaults, which stand in the comments.",
        "samples: samples.tsv",
        "",
    ]
    for name in ("results", "seed", "shards"):
        lines += _commented(name, properties[name], "")
    for block in BLOCKS:
        lines += ["", f"{block}:"]
        for name, setting in properties[block]["properties"].items():
            lines += _commented(name, setting, "  ")
    return "\n".join(lines) + "\n"


def _allowed(setting: Schema) -> str:
    choices = [
        value for option in (setting, *setting.get("anyOf", ())) for value in option.get("enum", ())
    ]
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    bounds = [f"{sign} {setting[key]:g}" for key, sign in signs.items() if key in setting]
    return ", ".join([*(f"`{choice}`" for choice in choices), *bounds])


def _table(title: str, properties: dict[str, Schema]) -> list[str]:
    rows = [
        f"| `{name}` | `{json.dumps(s['default'])}` | {_allowed(s)} | "
        f"{s['description'].replace('|', '/')} |"
        for name, s in properties.items()
        if "default" in s
    ]
    return ["", title, "", "| key | default | allowed | meaning |", "|---|---|---|---|", *rows]


_INTRODUCTION = """# Settings

A config names only what differs from these defaults. An unknown key or a wrong value stops the run
before any job. A relative path starts at the working folder, or else at the config's. Each setting
is also a flag of its step, as `karyotree step NAME --help` shows.

This page is made from the code by `python -m karyotree.workflow.documents`."""


def settings_page() -> str:
    properties = config_schema()["properties"]
    lines = [_INTRODUCTION, *_table("## Top level", properties)]
    for block in BLOCKS:
        lines += _table(f"## `{block}`", properties[block]["properties"])
    lines += [
        "",
        "## `simulate`",
        "",
        properties["simulate"]["description"],
        "[Simulations](simulations.md) lists the models, and",
        "`karyotree step simulate_MODEL --help` the settings of each.",
    ]
    return "\n".join(lines) + "\n"


def _as_markdown(docstring: str) -> str:
    """Markdown would take a NumPy docstring's sections for titles, and join its parameters."""
    text = re.sub(r"(?m)^(\w+)\n {4}", r"- `\1`: ", docstring)
    text = re.sub(r"(?m)^(\w+)\n-+\n", r"**\1**\n", text)
    return re.sub(r"docs/(\S+\.md)", r"[\1](\1)", text)


def api_page() -> str:
    """Signatures as they are written, and docstrings, without importing the methods."""
    lines = ["# API reference", "", "Made from the docstrings. [Python API](api.md) has examples."]
    source = "".join((PACKAGE / name).read_text("utf-8") for name in ("runs.py", "api.py"))
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and (
            node.name in karyotree.__all__ or isinstance(node, ast.ClassDef)
        ):
            lines += ["", f"## `{node.name}`", ""]
            if isinstance(node, ast.FunctionDef) and node.returns:
                lines += [f"`({ast.unparse(node.args)}) -> {ast.unparse(node.returns)}`", ""]
            lines.append(_as_markdown(ast.get_docstring(node) or ""))
    return "\n".join(lines) + "\n"


def kept_documents() -> dict[Path, str]:
    root = workflow_root()
    return {
        root / "workflow/schemas/config.schema.json": json.dumps(config_schema(), indent=1) + "\n",
        root / "docs/settings.md": settings_page(),
        root / "docs/api-reference.md": api_page(),
    }


if __name__ == "__main__":
    for path, text in kept_documents().items():
        path.write_text(text, encoding="utf-8")
