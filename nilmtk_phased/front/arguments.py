"""Declares the flags for reading and for costs, from the table in `readers/option_table.py`."""

from argparse import ArgumentParser
from collections.abc import Callable

from nilmtk_phased.readers.option_table import (
    COST_OPTIONS,
    OPTIONS,
    READING_OPTIONS,
    Option,
    Shape,
)

ROLE_OPTIONS = ("phases", "channels", "flip")


def add_cost_options(parser: ArgumentParser) -> None:
    """Add the flags for prices and tariffs, as a group of their own."""
    group = parser.add_argument_group("costs")
    for option in COST_OPTIONS:
        _add_flag(group.add_argument, option)


def add_read_options(parser: ArgumentParser) -> None:
    """Add the flags that say how to read a source, as a group of their own."""
    group = parser.add_argument_group("reading")
    for option in READING_OPTIONS:
        _add_flag(group.add_argument, option)


def add_role_options(parser: ArgumentParser) -> None:
    """Add only the flags that say what each channel measures."""
    for name in ROLE_OPTIONS:
        _add_flag(parser.add_argument, OPTIONS[name])


def _add_flag(add_argument: Callable[..., object], option: Option) -> None:
    metavar = option.metavar or None
    if option.shape is Shape.SWITCH:
        add_argument(option.flag, action="store_true", help=option.help)
    elif option.shape is not Shape.SINGLE:
        purpose = f"{option.help}; repeatable"
        add_argument(option.flag, action="append", metavar=metavar, help=purpose)
    elif option.value_type is bool:
        add_argument(option.flag, choices=("yes", "no"), help=option.help)
    elif option.is_closed:
        add_argument(option.flag, choices=tuple(option.values), metavar=metavar, help=option.help)
    else:
        add_argument(option.flag, type=option.value_type, metavar=metavar, help=option.help)
