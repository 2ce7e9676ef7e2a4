"""Turns a refusal into fields that the page can show, and their answers back into options."""

import re
from argparse import ArgumentParser
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.arguments import add_cost_options, add_read_options
from nilmtk_phased.front.flags import cost_settings, read_settings

ADVICE = re.compile(r"(--[a-z-]+)(?: '([^']+)'| ([^\s,;]+))?")
# What a message may offer as a flag's value, where another word would only be its sentence's next.
VALUE = re.compile(r"dmy|mdy|start|end|yes|no|[kM]?Wh?(:\w+)?|ct/kWh|L\d=|\d+")


class _Parser(ArgumentParser):
    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        add_read_options(self)
        add_cost_options(self)
        self.flags = {flag: action for action in self._actions for flag in action.option_strings}

    def error(self, message: str) -> NoReturn:
        raise PhasedError(f"{message[0].upper()}{message[1:]}.")


@dataclass(frozen=True)
class Answer:
    """One way to answer a question."""

    flag: str
    meaning: str
    value: str | None  # what the message offers, and None for a flag that takes no value


def answers_to(message: str) -> list[Answer]:
    """List the flags that a message advises, with any values that it offers."""
    flags, answers = _Parser().flags, list[Answer]()
    for flag, quoted, word in ADVICE.findall(message):
        if (action := flags.get(flag)) and flag != "--prices":
            word = word.rstrip(".").removesuffix("NAME")
            offered = [quoted or (word if VALUE.fullmatch(word) else "")]
            for value in [None] if action.nargs == 0 else action.choices or offered:
                answers.append(Answer(flag, action.help or "", value))
    return list(dict.fromkeys(answers))


def options_of(words: Sequence[str], currency: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read flags as the command does, and give the reading options and the cost settings."""
    arguments = _Parser().parse_args(words)
    if arguments.prices:
        raise PhasedError("The page reads no file by its path. Give --prices to the command.")
    arguments.currency = currency if arguments.currency is None else arguments.currency
    return read_settings(arguments), cost_settings(arguments, asks=True)
