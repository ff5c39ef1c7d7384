"""The R package has its own tests, which `make test` runs. These are about its place in the Python project."""

import re
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

import fhsc

ROOT = Path(__file__).resolve().parents[2]


def test_the_r_package_has_the_version_that_it_will_demand():
    description = (ROOT / "r_bridge" / "package" / "DESCRIPTION").read_text(encoding="utf-8")
    assert re.search(r"^Version: (.*)$", description, re.MULTILINE)[1] == fhsc.__version__


def test_the_wheel_has_the_bridge_and_not_the_r_package():
    builder = WheelBuilder(str(ROOT))
    data = {"force_include": {}}
    builder.get_build_hooks(str(ROOT))["custom"].initialize("standard", data)
    shipped = {*data["force_include"].values(), *builder.config.force_include.values()}
    assert {"fhsc/r_bridge/session.py", "fhsc/r_bridge/R"} <= shipped
    assert not {"fhsc/r_bridge", "fhsc/r_bridge/package"} & shipped
