import pytest

import fhsc
from fhsc.errors import collect
from fhsc.report.publish import write_report
from tests.studies import write_example


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The output folder of the synthetic example, less its population and names, with no report in it."""
    folder = tmp_path_factory.mktemp("example")
    study = write_example(folder)
    lines = study.read_text(encoding="utf-8").splitlines()
    plain = (line for line in lines if not line.startswith(("population", "areas_called", "counted", "worst")))
    study.write_text("\n".join(plain), encoding="utf-8")
    with collect():
        fhsc.run(study, out=folder / "out", report=False)
    return folder / "out"


@pytest.fixture(scope="session")
def results(saved):
    return fhsc.load(saved)


@pytest.fixture(scope="session")
def published(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    write_report(results, folder)
    return folder


@pytest.fixture(scope="session")
def bare(tmp_path_factory):
    """The smallest kind of study: synthetic, with no names, regions, clusters, map or benchmark."""
    folder = tmp_path_factory.mktemp("bare")
    rows = [f"{n},{n % 7},{900 + 40 * (n % 7) + 55 * (n * 5 % 11 - 5)},{60 + 4 * n}" for n in range(1, 31)]
    (folder / "areas.csv").write_text("\n".join(["code,x,y,se", *rows]), encoding="utf-8")
    (folder / "study.toml").write_text(
        '[areas]\nfile = "areas.csv"\nid = "code"\ndirect = "y"\nstandard_error = "se"\n[model]\nformula = "x"\n',
        encoding="utf-8",
    )
    with collect():
        fhsc.run(folder / "study.toml", out=folder / "out", report=False)
    return fhsc.load(folder / "out")
