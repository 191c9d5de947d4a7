import ast

from karyotree.workflow.digest import bare_code
from tests.support import ROOT


def statements(text):
    """All but the docstrings."""
    tree = ast.parse(text)
    for scope in ast.walk(tree):
        if isinstance(scope, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            scope
        ):
            scope.body = scope.body[1:]
    return ast.dump(tree)


def test_comments_docstrings_and_blank_lines_are_left_out_but_no_string_is_touched():
    code = 'def f():\n    x = "a # b"\n    return x, """\n\n# c\n"""'
    prose = '"""One."""\n\ndef f():\n    """Two."""\n    x = "a # b"  # it\'s\n\n    # three\n'
    prose += '    return x, """\n\n# c\n"""\n'
    assert bare_code(prose) == bare_code(code) == code


def test_the_bare_code_of_the_steps_has_all_their_statements():
    for source in [*ROOT.glob("scripts/*.py"), *ROOT.glob("src/karyotree/formats/text/*.py")]:
        text = source.read_text("utf-8")
        assert statements(bare_code(text)) == statements(text), source
