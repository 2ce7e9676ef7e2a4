"""The one comparison of appliances' names, and the names that no appliance may have."""

import re
from collections.abc import Hashable

from nilmtk_phased.model.inputs.frames import display_name

# The column of times in every output, and the report's rows that are of no appliance.
RESERVED_NAMES = re.compile(
    r"time|unexplained|alwayson(, [\d,]+ w)?|lesssolar, estimated|\d+ smallloads"
)


def tidy_name(name: str) -> str:
    """Strip a typed name, and leave single spaces between its words."""
    return " ".join(name.split())


def name_key(name: Hashable) -> str:
    """Reduce a name to what counts when two names are compared.

    Case is ignored, and so are spaces, hyphens and underscores between letters.

    Examples
    --------
    >>> name_key("Dish_washer") == name_key("dishwasher")
    True
    >>> name_key(("fridge", 2)) == name_key("Fridge 2")
    True
    """
    text = tidy_name(display_name(name)).casefold()
    return re.sub(r"(?<=[^\W\d])[ _-]+(?=[^\W\d])", "", text)


def same_name(first: Hashable, second: Hashable) -> bool:
    """Say whether two names are spellings of one."""
    return name_key(first) == name_key(second)


def is_called_as_circuit(name: Hashable, circuit: str) -> bool:
    """Say whether an appliance has a circuit's name. NILMTK's "fridge 1" is "Fridge" too."""
    return name_key(name).removesuffix(" 1") == name_key(circuit).removesuffix(" 1")


def is_reserved(name: str) -> bool:
    """Say whether a name is that of the time column, or of a report's row such as "always on"."""
    return RESERVED_NAMES.fullmatch(name_key(name)) is not None


def circuit_key(name: str) -> str:
    """Give the key of a metered circuit. One called "Load 2" must not be that found load."""
    if re.fullmatch(r"load \d+", name_key(name)):
        return f"{name} (circuit)"
    return name
