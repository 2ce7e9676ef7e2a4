"""Trains the network that the package ships: python -m experiments.pretrain"""
