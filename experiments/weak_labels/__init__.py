"""What marks, or a few days of a plug, are worth.

`few_labels` gives a large load more and more labels, `refinement` checks that a few make no found
load worse, and `marks` compares a week of marks with a week of labels.
"""
