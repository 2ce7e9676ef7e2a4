"""The package's errors and warnings, and their wording for the command and for Python.

An error or a warning that an option can settle is a question: it carries its `cause` and its
`choices` as data. `str()` words the choices as keyword arguments, `explain` words them as flags,
and a home's page shows them as a form. No code should read a message's wording.
"""

import difflib
import errno
import importlib
import itertools
import json
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from types import ModuleType
from typing import Any

# An option that holds several entries has a flag in the singular, which is given once for each.
SINGULAR_FLAGS = {"phases": "--phase", "channels": "--channel", "tiers": "--tier"}


@dataclass(frozen=True)
class Blank:
    """A part of a `Choice` that only the user can fill in, such as a time zone.

    Attributes
    ----------
    placeholder : str
        What a message shows in its place, such as "ZONE".
    suggestions : tuple of str
        Values that it may take, such as the file's channels, with the likely one first.
    """

    placeholder: str
    suggestions: tuple[str, ...] = ()


@dataclass(frozen=True, init=False)
class Choice:
    """One answer to a question: what would be true, and the options that say so.

    Parameters
    ----------
    condition : str, optional
        A clause that can follow "If", in an owner's words. It may be left out where the
        option's value says it all, as a unit does.
    **options
        Options as Python and home.toml take them. A name or a value may be a `Blank`.

    Examples
    --------
    >>> choice = Choice("the day comes first", date_order="dmy")
    >>> explain(PhasedError("01/02 is ambiguous.", choice))
    '01/02 is ambiguous. If the day comes first, give --date-order dmy.'
    """

    condition: str
    options: Mapping[str, Any]

    def __init__(self, condition: str = "", **options: Any) -> None:
        object.__setattr__(self, "condition", condition)
        object.__setattr__(self, "options", options)


class Message(Exception):  # noqa: N818
    """What errors and warnings share: a cause, and the choices that would settle it.

    Attributes
    ----------
    cause : str
        What is wrong, and any remedy that is not an option. It names no flag or argument.
    choices : tuple of Choice
        The possible answers, with the likely one first. Empty if no option helps.
    """

    def __init__(self, cause: str = "", *choices: Choice) -> None:
        super().__init__(cause)
        self.cause = cause
        self.choices = choices

    def __str__(self) -> str:
        return self.worded(as_arguments)

    @property
    def option(self) -> str | None:
        """The name of the option that the likely answer sets, or None if nothing is asked."""
        if not self.choices:
            return None
        return next(iter(self.choices[0].options))

    def worded(self, spell: Callable[[Mapping[str, Any]], str]) -> str:
        """Give the cause and the choices as sentences, with options as `spell` writes them."""
        sentences = [self.cause]
        for condition, choices in itertools.groupby(self.choices, lambda choice: choice.condition):
            answers = listed([spell(choice.options) for choice in choices], "or")
            if condition:
                sentences.append(f"If {condition}, give {answers}.")
            else:
                sentences.append(f"Give {answers}.")
        return " ".join(sentences)

    def cause_naming(self, paths: Iterable[PurePath]) -> str:
        """Give the cause with each of these files called by its name alone, without its folder."""
        cause = self.cause
        for path in paths:
            cause = cause.replace(str(path), path.name)
        return cause


class PhasedError(Message, ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class PhasedWarning(Message, UserWarning):
    """Something was assumed, resampled or left out, and the result may show it."""


class AbsentApplianceWarning(PhasedWarning):
    """A model knows an appliance that was not found in this home, so it reads 0 W."""


class ClockOffsetWarning(PhasedWarning):
    """An appliance's labels seem to keep another clock than the mains."""


class AssumedUnitWarning(PhasedWarning):
    """A phase names no unit and was read as watts, though it may well hold each row's energy."""


def warn(cause: str, *choices: Choice, category: type[PhasedWarning] = PhasedWarning) -> None:
    """Issue a warning. Code that wants to hide one kind of warning filters by its `category`."""
    warnings.warn(category(cause, *choices), stacklevel=3)


def flag_of(option: str) -> str:
    """Give the command's flag for an option: "--date-order" for "date_order"."""
    return SINGULAR_FLAGS.get(option, "--" + option.replace("_", "-"))


def as_flags(options: Mapping[str, Any]) -> str:
    """Write options as they are typed on the command line."""
    flags = []
    for option, value in options.items():
        flag = flag_of(option)
        if option == "hold":
            flags.append(f"{flag} {'yes' if value else 'no'}")
        elif value is True:
            flags.append(flag)
        elif isinstance(value, Mapping):
            flags += [f"{flag} {_shell_word(name, entry)}" for name, entry in value.items()]
        elif isinstance(value, list | tuple):
            flags += [f"{flag} {_shell_word(entry)}" for entry in value]
        else:
            flags.append(f"{flag} {_shell_word(value)}")
    return " ".join(flags)


def _shell_word(*parts: object) -> str:
    """Join a name and a value with "=", and quote them if they hold a name from a user's file."""
    text = "=".join(_plain_text(part) for part in parts)
    is_example = any(isinstance(part, Blank) for part in parts)
    if re.fullmatch(r"\w[\w.,:/=+-]*", text) and (len(parts) == 1 or is_example):
        return text
    if sys.platform == "win32":
        # cmd.exe knows only double quotes.
        return f'"{text}"'
    if "'" in text:
        return shlex.quote(text)
    return f"'{text}'"


def _plain_text(value: object) -> str:
    if isinstance(value, Blank):
        return value.placeholder
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value)


def as_arguments(options: Mapping[str, Any]) -> str:
    """Write options as Python's keyword arguments."""
    return ", ".join(f"{option}={_literal(value)}" for option, value in options.items())


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        entries = [f"{_literal(name)}: {_literal(entry)}" for name, entry in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return _plain_text(value)


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    """Join words as a sentence does: "a, b and c"."""
    words = list(items)
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def nearest(name: str, known: Sequence[str]) -> str:
    """Give the end of a message about a name that is not among `known`: what may be meant."""
    by_case = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(name.casefold(), list(by_case), n=1, cutoff=0)
    if not close:
        return ""
    shown = str(list(known)[:40])
    if len(known) > 40:
        shown += " and more"
    return f" The nearest is {by_case[close[0]]!r}. Choose from {shown}."


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which of the package's extras installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        remedy = f'From the project\'s folder, run: pip install ".[{extra}]"'
        if extra == "nilmtk" and sys.version_info >= (3, 12):
            remedy = f"NILMTK runs on Python 3.11 alone, so make an environment of that. {remedy}"
        raise ModuleNotFoundError(
            f"{error.name} is not installed. {remedy}", name=error.name
        ) from error


def optional(package: str) -> ModuleType | None:
    """Import a package, or give None if it is not installed. One that is broken still fails."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        return None


def explain(error: BaseException) -> str:
    """Word any failure or warning as one line for the command, with its choices as flags."""
    if isinstance(error, Message):
        message = error.worded(as_flags)
    elif isinstance(error, ModuleNotFoundError):
        message = str(error)
    elif isinstance(error, OSError):
        message = _explain_os_error(error)
    elif isinstance(error, MemoryError):
        message = "Out of memory. Give a longer --period, or a shorter span with --start and --end."
    else:
        message = (
            f"Unexpected {type(error).__name__}: {error}. Set NILMTK_PHASED_DEBUG=1 for a "
            "traceback, and please report it."
        )
    return " ".join(message.split())


def _explain_os_error(error: OSError) -> str:
    message = str(error.strerror or error)
    if error.filename:
        message = f"{error.filename}: {message}"
    if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        scratch = "TEMP" if sys.platform == "win32" else "TMPDIR"
        message += f". Free some space there, and in {scratch}."
    elif error.strerror == os.strerror(errno.EACCES):
        message += ". If it is open in another program, close it there."
    return message
