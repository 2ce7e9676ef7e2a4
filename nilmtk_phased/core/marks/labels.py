"""Infers labels from marks, by whichever way suits each appliance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.marks.correction import correct_labels
from nilmtk_phased.core.marks.large_loads import trace_marked_load
from nilmtk_phased.core.marks.rises import labels_from_rises
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.supply.mains import Mains


@dataclass(frozen=True)
class MarkedActivations:
    """One appliance's marks.

    Attributes
    ----------
    activations : (n, 2) int array
        The first row of each mark and the row after its last, in order.
    covered : (T,) bool array
        The rows of the days on which every use is meant to be marked.
    """

    activations: Array
    covered: Array


def labels_from_marks(
    mains: Mains, appliances: Sequence[MarkedActivations], design: Design, seed: int, threads: int
) -> Array:
    """Infer each marked appliance's power from the mains.

    Parameters
    ----------
    mains : Mains
        T rows.
    appliances : sequence of MarkedActivations
        The marks of L appliances.
    design, seed, threads
        The settings of the trial models that correct the labels.

    Returns
    -------
    (T, L) array
        Watts, and NaN where they are unknown. If no phase rises in an appliance's marks, all are.
    """
    network = shipped.load_network()
    whole = ResidualMains(mains, None)
    labels = np.empty((len(mains.loads), len(appliances)))
    to_correct = []
    for number, marks in enumerate(appliances):
        watts = trace_marked_load(network, whole, marks.activations, marks.covered)
        if watts is None:
            watts = labels_from_rises(mains, marks.activations, marks.covered)
            # A trial model needs one mark to learn from, and another to correct.
            if len(marks.activations) >= 2 and np.isfinite(watts).any():
                to_correct.append(number)
        labels[:, number] = watts

    if to_correct:
        activations = [appliances[number].activations for number in to_correct]
        labels[:, to_correct] = correct_labels(
            mains, labels[:, to_correct], activations, design, seed, threads
        )
    return labels
