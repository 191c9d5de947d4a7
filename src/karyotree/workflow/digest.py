"""A digest of the code that a step runs, so that Snakemake reruns it when that changes.

It is taken over syntax trees without docstrings: comments, formatting and a reinstall do not
change it.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path

from karyotree.model.sources import dependencies


@cache
def _file_digest(source: Path) -> bytes:
    tree = ast.parse(source.read_bytes())
    pending: list[ast.Module | ast.ClassDef | ast.FunctionDef] = [tree]
    while pending:
        scope = pending.pop()
        if ast.get_docstring(scope, clean=False) is not None:
            scope.body = scope.body[1:]
        pending += [node for node in scope.body if isinstance(node, ast.ClassDef | ast.FunctionDef)]
    digest = hashlib.sha256(ast.unparse(tree).encode())
    # A module's templates and data lie in a folder of its own name.
    for asset in sorted(source.with_name(f"{source.stem}_files").glob("*")):
        digest.update(asset.read_bytes())
    return digest.digest()


@cache
def code_digest(script: Path) -> str:
    return hashlib.sha256(b"".join(map(_file_digest, dependencies(script)))).hexdigest()[:16]
