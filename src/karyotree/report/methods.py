"""The methods paragraph: what each step said that it did, with the papers that it named."""

import re

from karyotree import __version__
from karyotree.model.papers import PAPERS
from karyotree.report.results import Results

_CITATION = re.compile(rf"\[({'|'.join(PAPERS)})\]")


def methods_paragraph(results: Results) -> tuple[str, list[str]]:
    """The text, and the papers that its numbers refer to."""
    sentences = results.notes["methods"] or ["The steps did not record their methods."]
    text = " ".join([f"The data were analysed with karyotree {__version__}.", *sentences])
    cited = list(dict.fromkeys(_CITATION.findall(text)))
    papers = ["{}. {}. doi:{}".format(*PAPERS[name]) for name in cited]
    return _CITATION.sub(lambda found: f"[{cited.index(found[1]) + 1}]", text), papers
