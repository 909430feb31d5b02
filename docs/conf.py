"""Builds the manual as a site, offline: sphinx-build -W -c docs . site"""

import re
from pathlib import Path

from sphinx.util import logging

import vmsdepl

project, release = "vmsdepl", vmsdepl.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

# The source is the whole clone, so that a link between its files is the same on the site.
root_doc = "docs/index"
include_patterns = ["docs", "docs/**", "notebooks", "notebooks/*.ipynb", "sample_*", "sample_*/README.md"]
exclude_patterns = [".*", "site", "**/.ipynb_checkpoints"]

myst_heading_anchors = 4
myst_enable_extensions = ["html_image"]
nb_execution_mode = "off"  # the notebooks keep their outputs, and pytest -m manual checks them
highlight_language = "text"
smartquotes = False  # it would turn the dashes of a flag into one

autodoc_default_options = {"members": True, "show-inheritance": True, "exclude-members": "model_config"}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"vmsdepl {release}"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_show_copyright = html_copy_source = False


def add_navigation(app, name, source):
    """Each heading of the first page is a section of the site, with the pages that are linked under it."""
    if name != root_doc:
        return
    sections, trees, placed = re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE), "", set()
    for caption, text in sections:
        links = re.findall(r"\[([^]]*)\]\(([^)#]*)\.(?:md|ipynb)\)", text)
        entries = "".join(f"{title} <{page}>\n" for title, page in links if page not in placed)
        placed |= {page for _, page in links}
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    source[0] += trees


def keep_first_line(app, kind, name, member, options, lines):
    """Napoleon would read what stands before a colon as the property's type."""
    if kind == "property" and lines:
        lines[0] = lines[0].replace(": ", " — ")


def finish(app, error):
    """Give the site a front door, and warn of any page that would need the network."""
    if error or app.builder.format != "html":
        return
    site = Path(app.outdir)
    door = (
        f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html"><title>{project}</title>'
    )
    (site / "index.html").write_text(door, encoding="utf-8")
    remote = r"<(?:script|link|img|iframe)\b[^>]*?\s(?:src|href)=\"((?:https?:)?//[^\"]*)"
    for page in site.rglob("*.html"):
        for address in re.findall(remote, page.read_text(encoding="utf-8")):
            logging.getLogger(__name__).warning("%s would fetch %s", page.relative_to(site), address)


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_first_line, priority=100)
    app.connect("build-finished", finish)
