"""Benchmarks and studies. Run each from the project's root: python -m experiments.NAME"""
