"""Sphinx's settings. `make docs` builds the site, through scripts/build_site.py."""

import inspect
import re

from sphinx.util.inspect import stringify_signature

import sionna_squint

project = html_title = "sionna-squint"
release = sionna_squint.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "remove"

autodoc_default_options = {"members": True, "inherited-members": "object"}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
# The docstrings give shapes and units, which say more than `Any` and `ArrayLike`.
autodoc_typehints = "none"
napoleon_custom_sections = [("Call arguments", "params_style"), ("Outputs", "params_style")]
napoleon_use_param = False
napoleon_use_ivar = True


def name_the_outputs(app, what, name, value, options, lines):
    """Show named results like arguments, where Napoleon would read the first name as a type."""
    for i, line in enumerate(lines[:-1]):
        if line == "Returns:" and re.match(r" +\w+(, \w+)*: ", lines[i + 1]):
            lines[i] = "Outputs:"


def is_not_for_users(app, what, name, value, skip, options):
    """Leave out what a class inherits from a framework, and its hooks for one."""
    module = getattr(getattr(value, "fget", value), "__module__", None) or ""
    hooks = (
        "arguments",
        "build",
        "compute_output_spec",
        "copy_for_link",
        "forward",
        "from_config",
        "get_config",
        "train",
    )
    return skip or name in hooks or not module.startswith("sionna_squint")


def own_signature(app, what, name, value, options, signature, returns):
    """Show a layer's arguments, which Keras's `__new__` hides."""
    if what == "class" and not issubclass(value, Exception):
        own = inspect.signature(value.__init__)
        arguments = own.replace(parameters=list(own.parameters.values())[1:])
        return stringify_signature(arguments, show_annotation=False), None
    return None


def setup(app):
    app.connect("autodoc-process-signature", own_signature)
    app.connect("autodoc-process-docstring", name_the_outputs, priority=400)
    app.connect("autodoc-skip-member", is_not_for_users)
