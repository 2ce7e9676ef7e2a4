"""The baselines of the PHASED paper, as NILMTK disaggregators.

Start with `base`: its `Baseline` handles frames, gaps and saving, so that each method has only
`_learn` and `_estimate` to write, on arrays.

- `seq2point` is sequence-to-point learning, a convolutional network for each appliance.
- `dsc` is discriminative sparse coding, and `nmf` is non-negative matrix factorisation.
  `dictionaries` holds what those two share.
- `bsma` is block successive modular approximation, the published cost on the summed mains.
- `windows` cuts a signal into windows that never reach across a gap.

docs/baselines.md says where each departs from its paper. Each is imported on first use, as
Seq2Point needs torch.
"""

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
