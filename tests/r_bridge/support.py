"""What the tests that need R share."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from fhsc.r_bridge.locate import find_rscript, rpy2_problem
from fhsc.r_bridge.session import open_r

from fhsc.models.data import prepare

RECORDED = Path(__file__).with_name("recorded")


def synthetic_areas():
    return pd.read_csv(RECORDED / "synthetic_areas.csv")


def recorded():
    return json.loads((RECORDED / "results.json").read_text(encoding="utf-8"))


def model_data(areas=None, *, unit=1.0, formula="x", **options):
    areas = synthetic_areas() if areas is None else areas
    scaled = areas.assign(direct=areas["direct"] * unit, variance=areas["variance"] * unit**2)
    return prepare(scaled, formula, **{"clusters": "cluster", **options})


@cache
def installed():
    with open_r("rscript") as session:
        return session.versions(["sae", "emdi", "metafor", "survey", "calidad", "lme4", "mgcv"])


def need(*packages, backend="rscript"):
    """Skip the test, with the reason, unless R, these packages and this backend are here."""
    if find_rscript() is None:
        pytest.skip("R is not installed")
    if backend == "rpy2" and rpy2_problem():
        pytest.skip(f"rpy2 cannot be used: {rpy2_problem()}")
    for package in packages:
        if package not in installed():
            pytest.skip(f"the R package {package} is not installed; `fhsc doctor` gives the line")


def run_r(folder, script, *arguments, **environment):
    """Run a script of this folder there, require it to succeed, and return what it prints."""
    command = [find_rscript(), script, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def hide_r(monkeypatch, folder):
    """Make this a machine where Rscript cannot be found."""
    monkeypatch.setenv("PATH", str(folder))
    for name in ("R_HOME", "PROGRAMFILES", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)


def start_r_with(monkeypatch, folder, code):
    """Have each new Rscript run this code first, as a user's own profile would."""
    profile = folder / "profile.R"
    profile.write_text(code + "\n", encoding="utf-8")
    monkeypatch.setenv("R_PROFILE_USER", str(profile))
