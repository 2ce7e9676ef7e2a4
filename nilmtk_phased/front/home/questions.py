"""Errors and warnings as data for the page: a cause in an owner's words, and choices for a form."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nilmtk_phased.errors import Blank, Choice, Message, PhasedError, explain
from nilmtk_phased.readers.option_table import OPTIONS, describe_options


class Refusal(PhasedError):
    """An edit was not saved.

    Attributes
    ----------
    field : str
        The name of the argument or the option that is to blame, or "" if none is.
    """

    field = ""

    @classmethod
    def of(cls, field: str, cause: str, *choices: Choice) -> "Refusal":
        """Make the refusal of one field."""
        refusal = cls(cause, *choices)
        refusal.field = field
        return refusal

    def as_json(self) -> dict[str, Any]:
        """Give its field, its cause and its choices."""
        return {"field": self.field} | as_json(self)


@contextmanager
def refusing(field: str, folder: Path) -> Iterator[None]:
    """Turn any error into a `Refusal` of a field, without the paths of a home's folder."""
    try:
        yield
    except Refusal:
        raise
    except PhasedError as error:
        cause = owners_words(error, folder)
        raise Refusal.of(field or error.option or "", cause, *error.choices) from error
    except OSError as error:
        raise Refusal.of(field, owners_words(error, folder)) from error


def owners_words(error: BaseException, folder: Path) -> str:
    """Give an error's cause, with the files of a home's folder called by their names in it."""
    cause = error.cause if isinstance(error, Message) else explain(error)
    return cause.replace(f"{folder}{os.sep}", "")


def as_json(message: Message) -> dict[str, Any]:
    """Give the cause and the choices of an error or a warning, in types that JSON has."""
    return {"cause": message.cause, "choices": [_choice(choice) for choice in message.choices]}


def _choice(choice: Choice) -> dict[str, Any]:
    known = {name: value for name, value in choice.options.items() if name in OPTIONS}
    return {
        "condition": choice.condition,
        "lines": describe_options(_with_dots(known)),
        "options": {name: _value(value) for name, value in choice.options.items()},
    }


def _value(value: Any) -> Any:
    if isinstance(value, Blank):
        return {"blank": value.placeholder, "suggestions": list(value.suggestions)}
    if isinstance(value, list | tuple):
        return [_value(entry) for entry in value]
    if not isinstance(value, Mapping):
        return value
    for name, entry in value.items():
        if isinstance(name, Blank):
            return {"blank_key": _value(name), "value": _value(entry)}
    return {name: _value(entry) for name, entry in value.items()}


def _with_dots(value: Any) -> Any:
    """Put an ellipsis for each part that the owner must fill in."""
    if isinstance(value, Blank):
        return "…"
    if isinstance(value, Mapping):
        return {_with_dots(name): _with_dots(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_with_dots(entry) for entry in value]
    return value
