"""A digest of the code that a step runs, so that Snakemake reruns it when that changes.

Comments, docstrings, blank lines and a reinstall do not change it. Every start of Snakemake takes
it, on a cluster in each job too, and parsing the package would cost seconds.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

from karyotree.model.sources import dependencies

_LONG = r"""(?:"{3}(?:[^"\\]|\\.|"(?!""))*+"{3}|'{3}(?:[^'\\]|\\.|'(?!''))*+'{3})"""
_SHORT = r"""(?:"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')"""
_COMMENT = r"#[^\n]*"
# Strings are matched only to be kept, so that a # in one is no comment.
_PROSE = re.compile(
    rf"(?:\A|(?<=:\n))[ ]*{_LONG}(?=\n)|(?P<kept>{_LONG}|{_SHORT})|[ ]*{_COMMENT}", re.DOTALL
)
_BLANK_LINES = re.compile(rf"(?P<kept>{_LONG}|{_SHORT})|\n(?=\n)", re.DOTALL)


def bare_code(text: str) -> str:
    for pattern in (_PROSE, _BLANK_LINES):
        text = pattern.sub(r"\g<kept>", text)
    return text.strip()


@cache
def _file_digest(source: Path) -> bytes:
    digest = hashlib.sha256(bare_code(source.read_text(encoding="utf-8")).encode())
    # A module's templates and data lie in a folder of its own name.
    for asset in sorted(source.with_name(f"{source.stem}_files").glob("*")):
        digest.update(asset.read_bytes())
    return digest.digest()


@cache
def code_digest(script: Path) -> str:
    return hashlib.sha256(b"".join(map(_file_digest, dependencies(script)))).hexdigest()[:16]
