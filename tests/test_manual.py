"""The manual must be true: its examples run, its links lead somewhere, and its reference is current."""

import json
import re
import runpy

import pytest

import vmsdepl
from tests.manual_examples import ROOT, examples, failures, lay_out, misnamed, with_fresh_output

README, DOCS = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
LINK = r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)"
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


def name(path):
    return path.name


def read(path):
    return path.read_text(encoding="utf-8")


def prose(path):
    if path.suffix == ".md":
        return read(path)
    cells = json.loads(read(path))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("in_a_clone")
def test_the_readmes_python_runs():
    assert examples(README, ["python"])
    assert failures(README, ["python"]) == []


@pytest.mark.manual
@pytest.mark.usefixtures("in_a_clone")
def test_the_readmes_commands_run(tmp_path):
    """Those that install the package are run by .ci/run."""
    commands = [code for _, _, code in examples(README, ["sh"]) if code.startswith("vmsdepl ")]
    page = tmp_path / "README.md"
    page.write_text("\n".join(["```sh", *commands, "```"]), encoding="utf-8")
    assert commands
    assert not (failed := failures(page)), "\n\n".join(failed)


@pytest.mark.manual
@pytest.mark.usefixtures("in_a_clone")
@pytest.mark.parametrize("page", [page for page in DOCS if examples(page)], ids=name)
def test_the_examples_run_and_print_what_the_page_shows(page):
    printed = {}
    assert not (failed := failures(page, printed=printed)), "\n\n".join(failed)
    stored, fresh = read(page), with_fresh_output(read(page), printed)
    remedy = f"run python -m docs.write_printed docs/{page.name}, and read its text again"
    assert re.sub(NUMBER, "0", stored).split() == re.sub(NUMBER, "0", fresh).split(), remedy
    assert all(map(agree, re.findall(NUMBER, stored), re.findall(NUMBER, fresh))), remedy


@pytest.mark.usefixtures("in_a_clone")
def test_every_broken_example_of_a_page_is_named(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```sh\nvmsdepl deplete \\\n  absent.csv\nvmsdepl --version > v.txt\n```\n\n```python\nprint(1 / 0)\n```\n"
    )
    assert [failure.split()[0] for failure in failures(page)] == ["page.md:2:", "page.md:8:"]
    assert vmsdepl.__version__ in read(tmp_path / "v.txt")


@pytest.mark.manual
def test_commands_in_the_text_name_files_and_flags_that_exist():
    flags = runpy.run_path(str(ROOT / "docs/write_settings.py"))["flags_of"]
    wrong = []
    for page in (README, *DOCS, *NOTEBOOKS):
        for command in re.findall(r"`((?:pytest|python) [^`]*)`", prose(page)):
            wrong += [f"{page.name}: {word} in {command}" for word in misnamed(command)]
        for command, rest in re.findall(r"`vmsdepl ([a-z]+)\s([^`]*)`", prose(page)):
            unknown = set(re.findall(r"--[\w-]+", rest)) - flags(command)
            wrong += [f"{page.name}: {flag} in vmsdepl {command}" for flag in unknown]
    assert not wrong, "\n".join(wrong)


@pytest.mark.manual
def test_studies_are_reported_in_the_validation_pages_only():
    section = re.search(r"^## Validation\n(.*?)^## ", read(ROOT / "docs/index.md"), re.DOTALL | re.MULTILINE)[
        1
    ]
    others = [page for page in DOCS if f"({page.name})" not in section]
    assert [page.name for page in others if "python benchmarks/" in read(page)] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_the_notebooks_keep_small_clean_outputs(path):
    cells = [cell for cell in json.loads(read(path))["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert outputs and not any(output["output_type"] == "error" for output in outputs)
    assert not re.findall(
        r"""[\s"'(](?:/(?:home|Users|tmp|var|work|root)/|[A-Z]:\\\\)|site-packages""", read(path)
    )
    assert path.stat().st_size < 1_200_000


def printed_numbers(cell):
    text = "".join(output["text"] for output in cell.get("outputs", []) if output.get("name") == "stdout")
    return re.findall(NUMBER, text)


def agree(stored, fresh):
    """To 5%, or to the last digit that is printed."""
    last_digit = 10.0 ** -len(stored.partition(".")[2])
    stored, fresh = (float(number.replace(",", "")) for number in (stored, fresh))
    return fresh == pytest.approx(stored, rel=0.05, abs=1.01 * last_digit)


@pytest.mark.manual
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_the_notebooks_run_and_print_what_they_store(path):
    import nbformat

    rerun = runpy.run_path(str(ROOT / "docs/write_notebooks.py"))["executed"](path)
    cells = zip(nbformat.read(path, 4).cells, rerun.cells, strict=True)
    stale = [
        (stored, fresh)
        for stored, fresh in (map(printed_numbers, pair) for pair in cells)
        if len(stored) != len(fresh) or not all(map(agree, stored, fresh))
    ]
    assert not stale, f"run python docs/write_notebooks.py notebooks/{path.name}, and read its text again"


@pytest.mark.parametrize("page", [README, *DOCS, *NOTEBOOKS], ids=name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(LINK, prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_leads_to_the_manual_and_gives_the_test_command_of_ci():
    assert "(docs/index.md" in read(README)
    assert re.search(r"^python3 .*pytest.*", read(README), re.MULTILINE)[0] in read(ROOT / ".ci/run")


@pytest.mark.manual
def test_the_contents_list_every_page_and_the_reference_every_public_name():
    listed = {target.split("/")[-1] for target, _ in re.findall(LINK, read(ROOT / "docs/index.md"))}
    unlisted = {page.name for page in (*DOCS, *NOTEBOOKS)} - listed - {"index.md"}
    undocumented = set(vmsdepl.__all__) - set(
        re.findall(r"^   (\w+)$", read(ROOT / "docs/api.md"), re.MULTILINE)
    )
    assert not unlisted | undocumented, "add a row to docs/index.md, or a line to docs/api.md"


def test_the_tables_of_constants_checks_and_cautions_are_current():
    writer = runpy.run_path(str(ROOT / "docs/write_tables.py"))
    for page in writer["PAGES"]:
        assert read(page) == writer["filled"](page), "run python docs/write_tables.py"


def test_the_settings_page_is_current_and_lists_a_shared_flag_once():
    page = runpy.run_path(str(ROOT / "docs/write_settings.py"))["page"]()
    assert read(ROOT / "docs/settings.md") == page, "run python docs/write_settings.py"
    rows = re.findall(r"^\| (`--.*?`) \| (.*?) \|", page, re.MULTILINE)
    assert len(rows) == len(set(rows)) > 200
