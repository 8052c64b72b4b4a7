"""The manual as a site. `make docs` builds it."""

import re
from pathlib import Path

import extmem
from tools import reference

project, release = "extmem", extmem.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"extmem {release}", False
exclude_patterns = ["reference/generated"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True

reference.write(Path(__file__).parent / "reference/generated")


def add_contents(app, page, source):
    """The sidebar is made from the links of the first page, so that they are listed only once."""
    for part in source[0].split("\n## ")[2:] if page == "index" else ():
        pages = "\n".join(re.findall(r"\]\((.+?)\.md\)", part))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
