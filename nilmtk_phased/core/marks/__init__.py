"""Turns an owner's marks into labels, which are then fitted as usual.

A *mark* says roughly when an appliance ran, but not what it drew. Start at
`labels.labels_from_marks`. It has the load network trace a large and long load (`large_loads`). Any
other is labelled by the rise of the mains during its marks (`rises`), which trial models then
correct (`correction`).
"""
