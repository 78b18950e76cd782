"""Sphinx's settings for the manual, which `make docs` builds."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

project = "boldwhen"
release = (ROOT / "version").read_text().strip()
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.generated"]

myst_heading_anchors = 3  # the anchors that the same Markdown has in the repository
myst_enable_extensions = ["deflist"]
smartquotes_action = "D"  # dashes alone: curled quotes could not be copied into a shell
highlight_language = "text"

default_role = "literal"  # docstrings put code in single backticks
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # docstrings give the types, with shapes and units
autodoc_preserve_defaults = True
autodoc_docstring_signature = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"boldwhen {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
