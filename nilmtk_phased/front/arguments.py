"""Declares the flags for reading and for costs, which several commands and a home's page take."""

from argparse import ArgumentParser
from collections.abc import Callable

from nilmtk_phased.limits import PHASE_WATTS


def add_cost_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("costs").add_argument
    add("--price", type=float, help="the price of a kWh, to show costs")
    add(
        "--tariff",
        action="append",
        metavar="WHEN=PRICE",
        help="as 'jun-sep mon-fri 7-21=0.35'; repeatable. --price is then for all other times",
    )
    add(
        "--tier",
        action="append",
        metavar="KWH=PRICE",
        help="what --price becomes once a bill has passed so many kWh; repeatable",
    )
    add("--prices", metavar="FILE", help="a table of times and prices")
    add("--price-column", metavar="NAME", help="the column of --prices to read, if it has several")
    add("--price-unit", metavar="UNIT", help="the prices' unit: kWh, MWh, or ct/kWh for cents")
    add("--price-factor", type=float, help="multiplies each of --prices, as a tax does")
    add("--price-fee", type=float, help="is then added to the price of each kWh")
    add("--own-price", type=float, help="the price of a kWh of your own solar")
    add("--export-price", type=float, help="what the bill credits for an exported kWh")
    add("--standing-charge", type=float, metavar="AMOUNT", help="what the bill adds for each day")
    add("--bill-day", type=int, metavar="DAY", help="the day of the month that a bill starts on")
    add("--currency", help="shown beside costs")


def add_read_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--timezone", metavar="ZONE", help="the zone of times that name none, and of the results")
    add("--date-order", choices=("dmy", "mdy"), help="whether 01/02 has the day or month first")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="that of a file which is not Unicode (default: cp1252)")
    add(
        "--unit",
        action="append",
        metavar="[NAME=]UNIT",
        help="the unit, if none is named (default: W)",
    )
    add_roles(add)
    add("--table-start", type=int, metavar="LINE", help="the line of the header, or the first row")
    add("--columns", metavar="NAME,NAME", help="the names of all columns, if the file has none")
    add(
        "--time-column",
        metavar="NAME[,NAME]",
        help="the time's column, or the date's and the time's",
    )
    add("--stamp", choices=("start", "end"), help="which end of its interval a row's time is")
    add(
        "--shift",
        action="append",
        metavar="NAME=MINUTES",
        help="move a channel's or a file's times; 0 says that they are true; repeatable",
    )
    add("--hold", choices=("yes", "no"), help="whether a row lasts until the next")
    add(
        "--max-watts",
        type=float,
        help=f"the most on a phase (default: {PHASE_WATTS})",
    )
    add("--drop-above", type=float, metavar="WATTS", help="take larger readings as gaps")
    add("--allow-constant", action="store_true", help="read a phase that never changes")
    add("--period", type=float, metavar="SECONDS", help="average the readings to this period")
    add("--start", metavar="TIME", help="read from this time on")
    add("--end", metavar="TIME", help="read up to, and not including, this time")
    add("--building", type=int, metavar="N", help="the building, if a datastore has several")


def add_roles(add: Callable[..., object]) -> None:
    add("--phase", action="append", metavar="L1=NAME", help="which channel is a phase; repeatable")
    add(
        "--channel",
        action="append",
        metavar="NAME=ROLE",
        help="a channel's or a file's role: L1, L1:drawn, L1:returned, mains, total, generation, "
        "battery, appliance, appliance:NEW_NAME or ignore. Channels of one name are summed; "
        "repeatable",
    )
    add(
        "--flip",
        action="append",
        metavar="NAME",
        help="a channel whose sign is the other way round",
    )
