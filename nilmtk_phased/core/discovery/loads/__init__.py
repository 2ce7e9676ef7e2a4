"""Large loads that the load network finds in the mains, with no labels.

`search` proposes sizes (`candidates`), asks the network for each (`response`), and turns its
answers into traces (`probe`, `chain`). `grouping` joins the traces of one machine. Discovery, the
size features of a labelled fit, and marks all build on this folder.
"""
