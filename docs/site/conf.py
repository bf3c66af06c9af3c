"""Sphinx's settings. The source folder is the repository, so that links are those of the plain Markdown."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from levelnet import __version__

project = "levelnet"
release = __version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**", "data/samples/README.md"]
exclude_patterns = [".*", "build", "out*"]

# MathJax comes from a package, and Sphinx's search needs no server, so the site works from a disk.
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "generate",
]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
# A reference to a function must resolve. Sphinx also takes the words that describe a value for classes.
nitpicky = True
nitpick_ignore_regex = [("py:(class|obj)", ".*")]

html_theme = "furo"
html_title = f"levelnet {release}"
html_css_files = ["site.css"]
html_static_path = ["site.css"]
html_copy_source = False
html_show_copyright = False
