"""The features that the trees read. Each is one byte for each row, which is called its *code*.

Start at `sets.FeatureSet`, which says which features an appliance gets. `bank` computes the
hand-built ones, `network` those from the pretrained network, and `sized` those from the load
network.
"""
