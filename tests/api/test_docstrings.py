"""Each public function, class and method has an example, which runs and prints what it shows."""

import doctest
import inspect
import re
from functools import cached_property

import pytest
from matplotlib import pyplot

import fhsc
from fhsc.api.demo import prepare_demo


def public_objects():
    """By name: each public function and class, each figure, and each method and property of those classes."""
    objects = {name: getattr(fhsc, name) for name in fhsc.__all__ if name != "__version__"}
    for name, item in list(objects.items()):
        if inspect.isclass(item):
            members = inspect.getmembers(
                item, lambda m: inspect.isroutine(m) or isinstance(m, property | cached_property)
            )
            objects |= {f"{name}.{key}": member for key, member in members if not hasattr(Exception, key)}
        elif inspect.ismodule(item):
            functions = inspect.getmembers(item, inspect.isfunction)
            objects |= {f"{name}.{key}": f for key, f in functions if f.__module__.startswith(item.__name__)}
    return {name: item for name, item in objects.items() if "._" not in name}


def failures(name, docstring):
    """doctest's report on the examples, which is empty if they pass. Each must import what it uses."""
    test = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    attempted = runner.run(test, out=report.append).attempted
    return "".join(report) if attempted else "The Examples section has nothing to run."


PUBLIC = public_objects()
DOCSTRINGS = {name: inspect.getdoc(item) or "" for name, item in PUBLIC.items()}
WITH_EXAMPLES = [name for name, text in DOCSTRINGS.items() if re.search(r"^Examples\n-+$|^\s*>>> ", text, re.MULTILINE)]


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    """A folder with the results that the figures' examples load, written once as `fhsc demo` writes them."""
    folder = tmp_path_factory.mktemp("demos")
    fhsc.run(prepare_demo(folder / "demo", report=False), out=folder / "demo", report=False)
    yield folder
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fhsc.FhscWarning", "ignore:More than 20 figures")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(request.getfixturevalue("demos") if name.startswith("plots.") else tmp_path)
    report = failures(name, DOCSTRINGS[name])
    assert not report, report


def test_every_function_class_and_method_has_an_example():
    required = {name for name, item in PUBLIC.items() if inspect.isroutine(item) or inspect.isclass(item)}
    required -= {name for name, item in PUBLIC.items() if isinstance(item, cached_property)}
    assert {"run", "Fit", "Fit.summary", "plots.area_map"} <= required
    assert sorted(required - set(WITH_EXAMPLES)) == []


def test_functions_classes_methods_properties_and_figures_are_all_found():
    assert {"cluster", "Eblup", "Eblup.summary"} <= set(WITH_EXAMPLES)
    assert {"Eblup.parameters", "Results.warnings", "plots.area_map"} <= set(DOCSTRINGS)


def test_a_wrong_or_empty_example_fails():
    assert "Expected:" in failures("wrong", ">>> 1 + 1\n3")
    assert "nothing to run" in failures("empty", "Examples\n--------\nNone yet.")
