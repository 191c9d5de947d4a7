"""What the manual names exists. Its commands are run in tests/workflow/test_example.py."""

import inspect
import re

import pytest

import karyotree
from karyotree.workflow.config import BLOCKS, config_schema
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@each_page
def test_named_settings_and_steps_exist(page):
    text, blocks = page.read_text("utf-8"), config_schema()["properties"]
    for block, key in re.findall(rf"`({'|'.join(BLOCKS)})\.(\w+)[`:]", text):
        is_file = key in ("h5", "html", "smk", "tsv")
        assert is_file or key in blocks[block]["properties"], f"{block}.{key}"
    for step in re.findall(r"karyotree step ([a-z_]+)\b", text):
        assert (ROOT / f"scripts/{step}.py").exists(), step
    assert "python scripts/" not in text, "this fails once the package is installed"


@pytest.mark.parametrize("name", karyotree.__all__)
def test_a_public_function_documents_its_parameters_result_and_reference(name):
    function = getattr(karyotree, name)
    headings = re.findall(r"(?m)^\w+$", inspect.getdoc(function))
    parameters = inspect.signature(function).parameters
    assert headings == ["Parameters", *parameters, "Returns", "References"]
