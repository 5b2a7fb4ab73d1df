"""Rules on who may use what, beyond the layers that import-linter enforces."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]


def nodes_in(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT), node


def imported_by(node):
    """The dotted names that a statement imports."""
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_no_test_file_is_imported():
    offences = [
        f"{path}:{node.lineno} imports {name}"
        for path, node in nodes_in("tests")
        for name in imported_by(node)
        if any(part.startswith("test_") for part in name.split("."))
    ]
    assert not offences, "Move what is shared to tests/support."
