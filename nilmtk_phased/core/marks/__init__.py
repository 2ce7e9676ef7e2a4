"""Turns an owner's marks of when an appliance ran into labels, which are then fitted as usual."""
