"""The classical models in a study: their inputs, their publication, and their check against R. Data are synthetic."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fhsc
from fhsc.errors import collect
from fhsc.evaluation.r.classical import check_classical
from fhsc.evaluation.r.rows import RGrader
from fhsc.r_bridge import open_r
from fhsc.study.neighbours import KnownAreas, given_neighbours

SIDE = 7
CODES = [f"{k:04d}" for k in range(101, 101 + SIDE**2)]
CELLS = np.array([divmod(k, SIDE) for k in range(SIDE**2)])
ROOK = 1.0 * (np.abs(CELLS[:, None] - CELLS).sum(axis=2) == 1)
PAIRS = pd.DataFrame(np.array(CODES)[np.argwhere(np.triu(ROOK))], columns=["a", "b"])
TEXTBOOK = {"transform": "none", "smoothing": "none"}
pytestmark = pytest.mark.filterwarnings("ignore::fhsc.FhscWarning")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


@pytest.fixture(scope="module")
def areas():
    rng = np.random.default_rng(1)
    x, effects = rng.normal(0, 2, SIDE**2), np.linalg.solve(np.eye(SIDE**2) - 0.15 * ROOK, rng.normal(size=SIDE**2))
    direct = 50 + x + effects + rng.normal(0, 0.7, SIDE**2)
    direct[[3, 30]] = np.nan
    columns = {"direct": direct, "variance": 0.5, "x": x, "x_var": rng.uniform(0, 0.3, SIDE**2), "people": 1000}
    return pd.DataFrame({"area": CODES, **columns, "zone": CELLS[:, 0] // 4})


def study(model=(), **tables):
    columns = {"id": "area", "direct": "direct", "variance": "variance", "population": "people"}
    model = {"formula": "x", "transform": "none", "draws": 200, **dict(model)}
    return {"indicator": "real", "areas": columns, "variance": {"smoothing": "none"}, "model": model} | tables


def spatial(areas, **tables):
    return fhsc.run(study({"models": ["eblup-spatial"]}, **tables), areas=areas).estimates["estimate"].to_numpy()


def test_a_map_and_every_form_of_file_give_the_same_fit(areas, tmp_path):
    expected = fhsc.eblup(areas, "x", neighbours=ROOK, **TEXTBOOK).model_estimate
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    shapes = [{"type": "Polygon", "coordinates": [(corners + cell).tolist()]} for cell in CELLS]
    features = [{"type": "Feature", "properties": {"id": c}, "geometry": s} for c, s in zip(CODES, shapes, strict=True)]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features[::-1]}))
    assert spatial(areas, map={"file": tmp_path / "map.geojson", "id": "id"}) == pytest.approx(expected)
    order = np.random.default_rng(1).permutation(CODES)
    files = {
        "once": PAIRS.to_csv(index=False),
        "no_header": PAIRS.to_csv(index=False, header=False),
        "numbered_without_zeros": PAIRS.astype(int).to_csv(sep=";"),
        "matrix": pd.DataFrame(ROOK, CODES, CODES).loc[order, order[::-1]].to_csv(),
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
        assert spatial(areas, neighbours={"file": tmp_path / f"{name}.csv", "header_row": 1}) == pytest.approx(
            expected
        ), name


def test_every_form_in_python_gives_the_same_weights():
    order = CODES[5:] + CODES[:5]
    labelled = pd.DataFrame(ROOK, CODES, CODES).loc[order, order]
    forms = PAIRS, PAIRS.to_numpy().tolist(), labelled, pd.DataFrame(ROOK), sparse.csr_array(ROOK), np.triu(ROOK)
    for form in forms:
        assert (given_neighbours(form, KnownAreas(CODES)).toarray() == ROOK).all()


def test_one_way_pairs_islands_and_unknown_codes_are_named():
    known, pairs = KnownAreas(list("abcd")), [("a", "b"), ("b", "a"), ("b", "c"), ("c", "c")]
    with collect() as notices:
        assert given_neighbours(pairs, known)[2, 1] == 1
        weighted = given_neighbours(pd.DataFrame(pairs, columns=["p", "q"]).assign(weight=[1, 2, 3, 4]), known)
    assert weighted.toarray()[:3, :3].tolist() == [[0, 1, 0], [2, 0, 3], [0, 0, 0]]
    assert [(notice.code, notice.message.split(": ")[-1]) for notice in notices] == [
        ("one_way_neighbours", "b → c."),
        ("no_neighbours", "d."),
        ("directed_neighbours", "b → c."),
        ("no_neighbours", "c, d."),
    ]
    with pytest.raises(fhsc.InputError, match=r"rows 4: .*left out: zz.*unknown_neighbours"):
        given_neighbours([*pairs, ("a", "zz")], known)
    for bad, message in ((-np.ones((4, 4)), "negative"), (np.eye(4), "no two areas"), (np.ones((5, 5)), "shape")):
        with pytest.raises(fhsc.InputError, match=message):
            given_neighbours(bad, known)


@pytest.mark.parametrize("name", ["eblup-c1", "eblup-c2", "eblup-spatial", "eblup-yl"])
def test_any_eblup_is_published_and_benchmarked_as_in_python(areas, tmp_path, name):
    PAIRS.to_csv(tmp_path / "pairs.csv", index=False)
    noisy, clusters = {"covariate_variances": {"x": "x_var"}}, {"clusters": {"column": "zone"}}
    bootstrap = {"eblup_mse": "bootstrap", "replicates": 10}
    arguments, model, tables = {
        "eblup-c1": ({"model": "fh-c1", "clusters": "zone"}, {}, clusters),
        "eblup-c2": ({"model": "fh-c2", "clusters": "zone", "mse": "bootstrap", "replicates": 10}, bootstrap, clusters),
        "eblup-spatial": ({"neighbours": PAIRS}, {}, {"neighbours": {"file": tmp_path / "pairs.csv"}}),
        "eblup-yl": (noisy, noisy, {}),
    }[name]
    target = float(areas["direct"].mean())
    benchmark = {"method": "variance", "targets": [{"value": target}]}
    results = fhsc.run(study({"models": [name], **model}, benchmark=benchmark, **tables), areas=areas)
    moved = fhsc.benchmark(fhsc.eblup(areas, "x", **arguments, **TEXTBOOK), target, weights="people", method="variance")
    assert results.run["resolved"]["selected"] == moved.model == name
    assert results.estimates["estimate"].mean() == pytest.approx(target)
    columns = ["estimate", "mse", "lower", "upper"]
    assert results.estimates[columns].to_numpy() == pytest.approx(moved.estimates[columns].to_numpy())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"select": "eblup-spatial"}, "needs the areas' neighbours"),
        ({"select": "eblup-yl"}, "needs covariate_variances"),
        ({"select": "eblup", "covariate_variances": {"x": "x_var"}}, "takes the covariates as exact"),
        ({"formula": "x - 1"}, "removes the intercept"),
    ],
)
def test_a_model_that_lacks_its_inputs_is_refused(areas, model, message):
    with pytest.raises(fhsc.InputError, match=message):
        fhsc.run(study(model), areas=areas)


def test_an_eblup_can_go_through_the_origin_and_a_bayesian_model_cannot(areas):
    known = areas.dropna()
    fit = fhsc.eblup(areas.assign(x=areas["x"] + 50), "x - 1", **TEXTBOOK)
    assert fit.coefficients.item() == pytest.approx(
        (known["x"] + 50) @ known["direct"] / ((known["x"] + 50) ** 2).sum()
    )
    with pytest.raises(fhsc.InputError, match="removes the intercept"):
        fhsc.fit(areas, "x - 1")


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(2)
    area, psu = np.repeat(CODES, 20), np.repeat(np.arange(SIDE**2 * 5), 4)
    return pd.DataFrame({"area": area, "psu": psu, "y": rng.gamma(9, 2, len(psu)), "w": rng.uniform(20, 80, len(psu))})


def test_horvitz_thompson_divides_the_total_by_the_known_population(records):
    design = {"area": "area", "value": "y", "weight": "w", "estimator": "horvitz-thompson", "accept": "psu_not_named"}
    people = pd.Series(np.linspace(800, 1200, SIDE**2), map(int, CODES))[::-1]
    found = fhsc.direct_estimates(records, **design, population=people, variance="paper")
    w, y, sizes = records["w"], records["y"], people.sort_index().to_numpy()
    assert found["direct"].to_numpy() == pytest.approx((w * y).groupby(records["area"]).sum() / sizes)
    assert found["variance"].to_numpy() == pytest.approx((w * (w - 1) * y**2).groupby(records["area"]).sum() / sizes**2)
    for population, message in ((None, "Give population"), (people.iloc[1:], "0149"), (people * 4, "0.25.* times")):
        with pytest.raises(fhsc.InputError, match=message):
            fhsc.direct_estimates(records, **design, population=population)


@needs_r
@pytest.mark.parametrize("more", [{"estimator": "horvitz-thompson"}, {"statistic": "poverty_gap", "poverty_line": 18}])
def test_check_r_compares_the_direct_estimates_with_surveys(areas, records, more):
    survey = {"area": "area", "value": "y", "weight": "w", "psu": "psu", **more}
    settings = {"areas": {"id": "area", "population": "people"}, "survey": survey, "model": study()["model"]}
    rows = fhsc.check_r(settings, areas=areas[["area", "x", "people"]], survey=records).details["r_check"]
    rows = rows[rows["package"] == "survey"]
    if "survey is not installed." in set(rows["note"]):
        pytest.skip("R's survey is not installed")
    assert rows["status"].tolist() == ["passed", "passed"]


@needs_r
@pytest.mark.parametrize("package", ["sae", "emdi"])
def test_check_r_compares_the_spatial_and_ybarra_lohr_eblups(areas, package):
    given = {"neighbours": ROOK} if package == "sae" else {"covariate_variances": {"x": "x_var"}}
    with open_r("rscript") as session:
        if package not in (versions := session.versions([package])):
            pytest.skip(f"R's {package} is not installed")
        rows = check_classical(RGrader(session, versions), fhsc.eblup(areas, "x", **given, **TEXTBOOK)._data, "reml")
    assert [(row.package, row.status) for row in rows] == [(package, "passed")] * 4, rows
