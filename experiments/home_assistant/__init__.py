"""A real Home Assistant on loopback, for the tests and for the experiment `publishing`."""
