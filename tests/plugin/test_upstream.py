"""A NILMTK that cannot run on the installed NumPy gets a message that says what to install."""

import importlib.util

import numpy as np
import pytest

from nilmtk_phased import Phased, PhasedError
from nilmtk_phased.plugin import upstream

pytestmark = pytest.mark.skipif(hasattr(np, "NaN"), reason="NumPy 1 runs every NILMTK")


@pytest.fixture
def install_nilmtk(tmp_path, monkeypatch):
    """Make the installed NILMTK seem to have a module with some source."""

    def install(source):
        (tmp_path / "metergroup.py").write_text(source)
        spec = importlib.import_module("nilmtk.api").__spec__
        nilmtk_spec = importlib.util.find_spec(spec.parent)
        monkeypatch.setattr(nilmtk_spec, "origin", str(tmp_path / "__init__.py"))

    return install


@pytest.mark.parametrize("use", [Phased, lambda: upstream.import_nilmtk("nilmtk.api")])
def test_a_name_that_numpy_removed_is_reported_with_the_remedy(install_nilmtk, use):
    install_nilmtk("total = np.NaN\n")
    with pytest.raises(PhasedError, match=r"np\.NaN.*pip install \. 'numpy<2' six"):
        use()


def test_a_comment_is_no_use_of_that_name(install_nilmtk):
    install_nilmtk("total = np.nan  # it was np.NaN\n")
    assert upstream.import_nilmtk("nilmtk.api").API
