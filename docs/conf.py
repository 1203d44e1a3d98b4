"""Sphinx's settings for the site. `make docs` builds it, and neither the build nor the site needs a network."""

import re

from sphinx.application import Sphinx

from stp_core import __version__

project = "STP"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "sphinxcontrib.katex"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make outputs` stores the notebook's outputs, and a test checks them.

default_role = "py:obj"  # In a docstring, `fit` becomes a link.
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"  # Users do not call the classes themselves.
autodoc_default_options = {"exclude-members": "__init__, __new__"}
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]  # This form allows several names in one entry.
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# The extension includes KaTeX's script, but it would fetch KaTeX's styles and fonts. MathML needs neither.
katex_options = 'output: "mathml",'
katex_css_path = "site.css"

copybutton_exclude = ".linenos, .gp, .go"  # Copy neither a prompt nor an output.
copybutton_selector = "div:not(.highlight-output, .output) > div.highlight > pre"

html_theme = "furo"
html_title = f"STP {release}"
html_favicon = "../dashboard/logo.svg"
html_static_path = ["_static"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """Build the sidebar from the index page. Each heading there is a group, and each item of its list is a page."""
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\)", section, re.MULTILINE))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
