"""Sphinx settings. The test suite runs the examples; see run_examples.py."""

import sys
from pathlib import Path

import sm_extremes

sys.path.insert(0, str(Path(__file__).parent))

project = "sm_extremes"
author = "The sm_extremes developers"
copyright = author
release = sm_extremes.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
extensions += ["sphinx_copybutton", "sphinx-mathjax-offline", "api_links", "paired_figures"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme, html_title = "pydata_sphinx_theme", f"sm_extremes {release}"
html_theme_options = {"navigation_depth": 2, "secondary_sidebar_items": ["page-toc"]}
html_sidebars = {"index": []}
templates_path = ["_templates"]
html_static_path = ["_static"]
html_css_files = ["manual.css"]
