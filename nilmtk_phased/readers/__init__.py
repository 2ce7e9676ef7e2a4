"""Datastores and meter exports, read into one in-memory form."""
