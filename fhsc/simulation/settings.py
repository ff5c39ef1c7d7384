"""The settings that identify a simulation, and the paper's choices, under which its own simulations run."""

from typing import Any

from fhsc.study.schema import Study
from fhsc.study.settings.files import TableSettings

_PAPER_MODELS = ("fh", "fh-c1", "fh-c2", "fh-sc1", "fh-sc2", "fh-sc3")


def statistical_settings(study: Study) -> dict[str, Any]:
    """The settings that can change a figure. Where the files lie is not among them."""
    sections = {"seed", "indicator", "areas", "variance", "clusters", "model", "benchmark"}
    return study.model_dump(
        mode="json", include=sections, exclude={"areas": {*TableSettings.model_fields, "join", "crosswalk"}}
    )


def with_paper_defaults(study: Study) -> Study:
    """The study with a normal likelihood, the paper's six models and its projection, wherever it names no others."""
    model: dict[str, Any] = {"models": study.model.models or _PAPER_MODELS}
    if "likelihood" not in study.model.model_fields_set:
        model["likelihood"] = "normal"
    update: dict[str, Any] = {"model": study.model.model_copy(update=model)}
    if study.benchmark is not None and "method" not in study.benchmark.model_fields_set:
        update["benchmark"] = study.benchmark.model_copy(update={"method": "projection"})
    return study.model_copy(update=update)
