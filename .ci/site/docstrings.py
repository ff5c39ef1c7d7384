"""The API reference reads the source, but the figures' docstrings are completed on import, by `@documented`."""

import griffe


class CompletedDocstrings(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if any(str(decorator.value) == "documented" for decorator in func.decorators):
            func.docstring.value = griffe.dynamic_import(func.path).__doc__
