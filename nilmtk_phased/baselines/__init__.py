"""The baselines of the PHASED paper, as NILMTK disaggregators."""

from typing import TYPE_CHECKING

from nilmtk_phased.lazy import lazy_exports

if TYPE_CHECKING:
    from nilmtk_phased.baselines.bsma import BSMA
    from nilmtk_phased.baselines.dsc import DSC
    from nilmtk_phased.baselines.nmf import NMF
    from nilmtk_phased.baselines.seq2point import Seq2Point

__all__ = ["BSMA", "DSC", "NMF", "Seq2Point"]
__getattr__ = lazy_exports(
    __name__, {"BSMA": "bsma", "DSC": "dsc", "NMF": "nmf", "Seq2Point": "seq2point"}
)
