"""The manual's code runs, and the manual leaves out no option, public name or page."""

import ast
import re
from dataclasses import fields
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp.data.settings import Settings

ROOT = Path(__file__).parents[1]
README, OPTIONS, API = ROOT / "README.md", ROOT / "docs/options.md", ROOT / "docs/api.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))


def python_blocks(page):
    """Each block is padded, so that a traceback shows its own lines of the page."""
    text = page.read_text("utf-8")
    return [
        compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec")
        for block in re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    ]


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    def run(page):
        namespace = {"__name__": "__main__"}
        for block in python_blocks(page):
            exec(block, namespace)
        return namespace

    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield run
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(python_blocks, MANUAL)), ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, run_page):
    """The pages make their own assertions, and any warning is an error."""
    assert len(run_page(page)) > 2


def test_the_readmes_example_is_solved_and_verified(run_page, capsys):
    run_page(README)
    status, verdict, *_ = capsys.readouterr().out.splitlines()
    assert status.startswith("optimal ") and verdict == "Verification passed"


def test_every_option_is_documented_with_its_default():
    section = OPTIONS.read_text("utf-8").partition("\n## Options\n")[2].partition("\n## ")[0]
    documented = dict(re.findall(r"^\| `(\w+)` \| `([^`]+)` \|", section, re.MULTILINE))
    defaults = {field.name: field.default for field in fields(Settings)}
    assert {name: ast.literal_eval(default) for name, default in documented.items()} == defaults


def test_every_public_name_is_documented():
    documented = re.findall(r"^\| `(\w+)", API.read_text("utf-8"), re.MULTILINE)
    assert set(soclcp.__all__) - set(documented) == set()


def test_every_public_name_is_in_the_api_reference():
    listed = re.findall(r"^::: cvx_soclcp\.(\w+)$", API.read_text("utf-8"), re.MULTILINE)
    assert set(listed) == set(soclcp.__all__)


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w.]+)\)", README.read_text("utf-8"))
    assert {page.name for page in MANUAL} - set(listed) == set()


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []
