"""Sphinx settings. The test suite runs the examples; see run_examples.py."""

import sm_extremes

project = "sm_extremes"
author = "The sm_extremes developers"
copyright = author
release = sm_extremes.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px"}
templates_path = ["_templates"]
