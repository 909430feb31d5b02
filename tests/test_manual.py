"""The manual must be true: its examples run, its links lead somewhere, and its reference is current."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))


def name(path):
    return path.name


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def beside_the_sample(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_tracks", tmp_path / "sample_tracks")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("beside_the_sample")
@pytest.mark.parametrize(
    "page",
    [README, *(pytest.param(page, marks=pytest.mark.manual) for page in DOCS if examples(page))],
    ids=name,
)
def test_the_examples_run(page):
    names = {}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), names)
    assert "vmsdepl" in names


@pytest.mark.manual
@pytest.mark.usefixtures("beside_the_sample")
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=name)
def test_the_notebooks_run_and_are_stored_without_outputs(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, timeout=300)
    assert any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize("page", [README, *DOCS], ids=name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page_and_gives_the_test_command_of_ci():
    text = README.read_text(encoding="utf-8")
    assert [page.name for page in DOCS if f"(docs/{page.name})" not in text] == []
    assert re.search(r"^python3 .*pytest.*", text, re.MULTILINE)[0] in (ROOT / ".ci/run").read_text()


def test_the_settings_page_is_current():
    page = runpy.run_path(str(ROOT / "docs/write_settings.py"))["page"]()
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == page, (
        "run python docs/write_settings.py"
    )
