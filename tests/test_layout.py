"""Rules on who may use what, beyond the layers that import-linter enforces."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import cvxpy as cp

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


def underscore_names(node):
    """The underscore names that a node defines, and those that it takes from elsewhere."""
    defined, used = [], []
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            defined = [name]
        case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(
            ast.Name("self"), name, ast.Store()
        ):
            defined = [name]
        case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
            used = [name]
        case ast.Import() | ast.ImportFrom():
            used = [part for name in imported_by(node) for part in name.split(".")]
    return ({name for name in names if re.match("_[^_]", name)} for names in (defined, used))


def test_no_underscore_name_crosses_a_package():
    """CVXPY's own are left alone: a solve method has no other way to fill in a problem."""
    of_cvxpy = set(dir(cp.Problem(cp.Minimize(0))))
    homes, uses = defaultdict(set), []
    for path, node in nodes_in("cvx_soclcp"):
        defined, used = underscore_names(node)
        for name in defined:
            homes[name].add(path.parts[1])
        uses += [(path, node.lineno, name) for name in used - of_cvxpy]
    offences = [
        f"{path}:{line} uses {name} of {sorted(homes[name])}"
        for path, line, name in uses
        if homes[name] and path.parts[1] not in homes[name]
    ]
    assert offences == []
