"""Finds a home's loads in its mains with the load network, with no labels.

Start at `search`. It proposes sizes (`candidates`), asks the network about each (`response`), turns
the answers into traces (`probe`, `chain`), and subtracts those from the mains (`residual`). Then
`grouping` joins the traces of one machine, `signature` and `features` describe it, and
`suggestions` says what it may be. Every threshold is in `thresholds`.

The size features of a labelled fit and the labels from marks build on this folder too.
"""
