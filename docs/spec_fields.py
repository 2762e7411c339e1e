"""A Griffe extension for the site: a spec's fields are documented by the descriptions that --help shows."""

import ast

import griffe


class SpecFields(griffe.Extension):
    def on_attribute_instance(self, *, node, attr, **_):
        call = getattr(node, "value", None)
        if not (isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Field"):
            return
        for keyword in call.keywords:
            if keyword.arg == "description" and isinstance(keyword.value, ast.Constant):
                text = keyword.value.value
                if call.args and "Default" not in text and (default := ast.unparse(call.args[0])) != "None":
                    text += f" Default: `{default}`."
                attr.docstring = griffe.Docstring(text, parent=attr)
