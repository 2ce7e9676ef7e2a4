"""Exports in zip archives, gzip files and workbooks."""

import gzip
import tempfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, limits, read, simulate_home

HOME = simulate_home(0.1, timezone="UTC")
MAINS = HOME.mains.tz_localize(None)


def test_a_workbook_s_sheets_are_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "home.xlsx") as book:
        MAINS.to_excel(book, sheet_name="meter", startrow=2)
        plug = HOME.appliances["fridge"].tz_localize(None).rename("Power (W)")
        plug.to_excel(book, sheet_name="fridge")
        pd.DataFrame({"note": ["read on a Monday"]}).to_excel(book, sheet_name="notes")
    with pytest.warns(PhasedWarning, match="no dated readings.*notes"):
        table = read(tmp_path / "home.xlsx", timezone="UTC")
    assert table.index.equals(HOME.mains.index)
    assert list(table) == [*MAINS, "fridge"]
    np.testing.assert_allclose(table, MAINS.assign(fridge=plug))


def test_zip_and_gzip_read_as_their_contents_and_write_nowhere_else(tmp_path, monkeypatch):
    # Deep enough that whatever climbed out of a temporary folder would still be in `tmp_path`.
    temporary = tmp_path / "a/b/temporary"
    temporary.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../../outside.csv", MAINS.to_csv())
        archive.writestr("__MACOSX/._outside.csv", "junk")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(MAINS.to_csv().encode()))
    for name in ("a.zip", "b.csv.gz"):
        np.testing.assert_allclose(read(tmp_path / name), MAINS)
    assert not list(tmp_path.rglob("outside.csv"))


@pytest.fixture(params=[".zip", ".gz", ".xlsx"])
def container(request, tmp_path):
    path = tmp_path / f"mains{request.param}"
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.csv", MAINS.to_csv())
    elif path.suffix == ".gz":
        MAINS.to_csv(path)
    else:
        MAINS.to_excel(path)
    return path


def test_the_unpacked_size_is_limited(container, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(PhasedError, match="unpacked bytes.*limit of 1,000"):
        read(container)


def test_a_container_that_is_cut_off_is_called_damaged(container):
    container.write_bytes(container.read_bytes()[:-200])
    with pytest.raises(PhasedError, match="damaged"):
        read(container)
