"""The codes for why a channel has its role, or why none could be given. `wording` has the text."""

from enum import Enum, auto


class Reason(Enum):
    """Why a channel has its role."""

    GIVEN = auto()  # by the user
    STATED = auto()  # by a layout, a datastore or Home Assistant, in the role's `detail`
    NAME = auto()

    # Of phases.
    OTHER_PHASES = auto()
    WHOLE_HOME = auto()
    NUMBERED = auto()
    HOLDS_ALL = auto()
    OTHER_HALF = auto()

    # Of appliances.
    FOLLOWED = auto()
    IS_POWER = auto()
    UNCONFIRMED = auto()
    UNCHECKED = auto()

    # Of generation and batteries.
    ADDS_UP = auto()
    LISTED_AND_ADDS_UP = auto()
    NAME_UNCHECKED = auto()
    NAME_AND_MIRRORED = auto()
    INVERTER_OUTPUT = auto()
    IN_INVERTER = auto()

    # Of totals: what the channel equals.
    EQUALS_SUM = auto()
    EQUALS_IMPORT = auto()
    EQUALS_EXPORT = auto()
    EQUALS_EACH_IMPORT = auto()
    EQUALS_EACH_EXPORT = auto()
    EQUALS_PHASE = auto()
    EQUALS_LOAD = auto()
    EQUALS_GENERATION = auto()
    EQUALS_BATTERY = auto()
    EQUALS_OWN_POWER = auto()
    PART_OF_SUPPLY = auto()
    TARIFF = auto()
    TOTAL_UNCHECKED = auto()
    TOTAL_DIFFERS = auto()
    REPEATS_GENERATION = auto()
    REPEATS = auto()
    SUM_OF = auto()
    HOME_LESS = auto()

    # Of channels that are left out.
    EXCEEDS = auto()
    NO_LOAD = auto()
    NO_POWER = auto()
    NEVER_MOVES = auto()
    OTHER_QUANTITY = auto()
    EXPORTED = auto()
    STATISTIC = auto()
    OTHER_READING = auto()


class Doubt(Enum):
    """Why a channel's readings fit no role that is sure."""

    GUESSED_SOURCE = auto()
    TWO_WAY = auto()
    SMALL_TOTAL = auto()
    UNFIT_BATTERY = auto()
    GENERATION_FOLLOWED = auto()
    GENERATION_UNMIRRORED = auto()
    MIRRORED = auto()
    VOLTS = auto()
    HIDDEN = auto()
