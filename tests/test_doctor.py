from fhsc.doctor import describe, diagnose
from tests.r_bridge.support import hide_r, installed, need


def by_name():
    return {finding.name: finding for finding in diagnose()}


def test_each_part_has_a_version_or_a_remedy():
    need()
    found = by_name()
    assert set(found) == {
        "R",
        "rpy2",
        "sae",
        "emdi",
        "metafor",
        "survey",
        "Pango",
        "dask",
    }
    for name in ("R", "sae", "emdi", "metafor"):
        assert (found[name].present, found[name].version) == (name in installed(), installed().get(name))
    for finding in found.values():
        assert (finding.version and not finding.remedy) if finding.present else finding.remedy


def test_a_machine_with_no_r_no_pango_and_a_broken_extra(monkeypatch, tmp_path):
    hide_r(monkeypatch, tmp_path)
    (tmp_path / "weasyprint.py").write_text("raise OSError('cannot load libpango')", encoding="utf-8")
    (tmp_path / "distributed.py").write_text("import os; os._exit(139)", encoding="utf-8")
    (tmp_path / "distributed-1.0.dist-info").mkdir()
    (tmp_path / "distributed-1.0.dist-info" / "METADATA").write_text("Version: 1.0\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    found = by_name()
    assert not any(found[name].present for name in ("R", "sae", "metafor", "Pango", "dask"))
    assert "cannot load libpango" in found["Pango"].problem and "pango" in found["Pango"].remedy
    lines = [" ".join(line.split()) for line in describe(list(found.values())).splitlines()]
    assert "dask broken 1.0 for simulations on Dask" in lines
    assert "R missing for fhsc check-r" in lines
    assert found["R"].remedy in lines and found["sae"].remedy in lines
    assert "uninstall" not in found["rpy2"].remedy
