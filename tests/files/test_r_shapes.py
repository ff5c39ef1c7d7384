"""Synthetic boundaries that R's sf and sp save."""

import numpy as np
import pytest
import shapely

from fhsc.errors import InputError
from fhsc.files.boundaries import read_boundaries
from tests.r_bridge.support import need, run_r

SCRIPT = r"""
if (!requireNamespace("sf", quietly = TRUE) || !requireNamespace("sp", quietly = TRUE)) quit()
library(sf)
square <- function(x, y, side) cbind(c(x, x + side, x + side, x, x), c(y, y, y + side, y + side, y))
shapes <- st_sfc(st_polygon(list(square(0, 0, 4), square(1, 1, 2))),
                 st_multipolygon(list(list(square(10, 0, 2)), list(square(20, 5, 1)))), crs = 4326)
areas <- st_sf(code = factor(c("05001", "05002")), number = c(5001L, 5002L), geom = shapes)
saveRDS(areas, "sf.rds")
saveRDS(as.data.frame(areas), "frame.rds")
saveRDS(st_zm(areas, drop = FALSE, what = "Z"), "heights.rds")
saveRDS(as(areas, "Spatial"), "sp.rds")
saveRDS(st_transform(areas, 3857), "metres.rds")
saveRDS(as(st_transform(areas, 3857), "Spatial"), "sp_metres.rds")
plain <- st_drop_geometry(areas)
save(plain, areas, file = "one.RData")
points <- st_set_geometry(areas, st_sfc(st_point(c(1, 2)), st_polygon()))
save(points, areas, file = "two.RData")
saveRDS(plain, "plain.rds")
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    need()
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT, encoding="ascii")
    run_r(folder, "write.R")
    if not (folder / "sf.rds").exists():
        pytest.skip("the R packages sf and sp are not installed")
    (folder / "cut.rds").write_bytes((folder / "sf.rds").read_bytes()[:200])
    return lambda name, id="code", **more: read_boundaries(folder / name, id=id, areas=["05001", "05002"], **more)


@pytest.mark.parametrize("name", ["sf.rds", "frame.rds", "heights.rds", "sp.rds", "one.RData", "two.RData"])
def test_outlines_holes_and_islands_are_read(read, name):
    for column in ("code", "number"):
        found = read(name, column, layer="areas" if name == "two.RData" else None)
        assert [shapely.area(shape.geoms).tolist() for shape in found.shapes.values()] == [[16 - 4], [4, 1]]
        np.testing.assert_allclose(found.centroids(["05002"]), [[(4 * 11 + 20.5) / 5, (4 + 5.5) / 5]])


@pytest.mark.parametrize("name", ["metres.rds", "sp_metres.rds"])
def test_projected_shapes_come_back_in_degrees(read, name):
    np.testing.assert_allclose(read(name).centroids(["05001"]), [[2, 2]], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "layer", "message"),
    [
        ("plain.rds", None, "holds no sf data frame"),
        ("two.RData", None, "has the layers points, areas"),
        ("two.RData", "points", "has no polygon for any area"),
        ("cut.rds", None, "cut.rds can't be read"),
    ],
)
def test_files_without_usable_shapes_are_refused(read, name, layer, message):
    with pytest.raises(InputError, match=message):
        read(name, layer=layer)
