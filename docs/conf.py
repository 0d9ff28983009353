"""Settings for ``make docs``."""

import concavereg

project = "concavereg"
release = concavereg.__version__
copyright = "2026, the concavereg developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["results"]  # tables that other pages include
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# As variables, fitted attributes would lose their last underscore, and a list of them its names.
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True

html_theme = "furo"
html_title = "concavereg"
html_static_path = ["static"]
html_css_files = ["tables.css"]
