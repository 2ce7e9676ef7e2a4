"""Reads power sensors from Home Assistant, and publishes appliances back to it."""
