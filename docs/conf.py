"""Sphinx builds the manual from the repository's root, so that links work as they do in git."""

import re
import shutil
from pathlib import Path

import kwant_spinpump

project = "kwant_spinpump"
copyright = "The kwant_spinpump developers"
release = kwant_spinpump.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "tutorials/*.ipynb"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
nb_execution_mode = "off"  # The tutorials hold their pictures, and `make notebooks` runs them.

default_role = "py:obj"
autodoc_default_options = {"members": True, "special-members": "__call__"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"


def add_contents(app, page, source):
    """The README's table of pages gives their order."""
    if page == root_doc:
        pages = re.findall(r"^\| \[.*?\]\((docs/.*?)\.md\)", source[0], re.MULTILINE)
        names = [path.stem for path in Path(app.srcdir, "tutorials").glob("*.ipynb")]
        names.sort(key=lambda name: int(name.partition("_")[0]))
        for caption, entries in (
            ("Manual", pages),
            ("Tutorials", [f"tutorials/{n}" for n in names]),
        ):
            options = [":hidden:", f":caption: {caption}"]
            source[0] += "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
