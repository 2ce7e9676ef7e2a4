"""Turns a question's choices into a form in an owner's words, and an answer back into options."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nilmtk_phased.errors import Blank, Choice, PhasedError
from nilmtk_phased.readers.option_table import OPTIONS, Option, Shape


@dataclass(frozen=True)
class Field:
    """One input of a form, for a `Blank`.

    Attributes
    ----------
    label : str
        What to write beside it.
    is_number : bool
        Whether it takes a number.
    suggestions : dict of str to str
        Values to offer, each with the words to show for it. Other values may be typed.
    """

    label: str
    is_number: bool
    suggestions: Mapping[str, str]


def label_of(choice: Choice) -> str:
    """Give the words for a choice's radio button, such as "The day comes first"."""
    label = choice.condition
    if not label:
        name, value = next(iter(choice.options.items()))
        if isinstance(value, Mapping):
            value = next(iter(value.values()))
        label = _words_for(OPTIONS[name], value)
    return label[0].upper() + label[1:]


def _words_for(option: Option, value: Any) -> str:
    if isinstance(value, Blank | list | tuple) or option.shape is Shape.SWITCH:
        return option.label
    return option.values.get(value, f"{option.label}: {value}")


def fields_of(choice: Choice) -> list[Field]:
    """List what the owner must fill in for a choice, in the order that `answer_options` takes."""
    fields = []
    for name, value in choice.options.items():
        option = OPTIONS[name]
        entries = value.items() if isinstance(value, Mapping) else [(None, value)]
        for key, entry in entries:
            if isinstance(key, Blank):
                fields.append(Field("Channel", False, {text: text for text in key.suggestions}))
            for part in entry if isinstance(entry, list | tuple) else [entry]:
                if isinstance(part, Blank):
                    fields.append(_value_field(option, key, part))
    return fields


def _value_field(option: Option, key: object, blank: Blank) -> Field:
    label = option.label
    if isinstance(key, str):
        label = f"{label} ({key})"
    values = blank.suggestions or option.values
    suggestions = {str(value): option.values.get(value, value) for value in values}
    return Field(label, option.value_type in (int, float), suggestions)


def answer_options(choice: Choice, typed: Sequence[str] = ()) -> dict[str, Any]:
    """Give the options that a choice stands for, as Python and home.toml take them.

    Parameters
    ----------
    choice : Choice
        The answer that the owner picked.
    typed : sequence of str
        What was typed into each of `fields_of(choice)`.
    """
    fields = fields_of(choice)
    if len(typed) != len(fields) or not all(text.strip() for text in typed):
        raise PhasedError(f"Fill in: {', '.join(field.label for field in fields)}.")
    texts = iter(typed)
    return {name: _filled(OPTIONS[name], value, texts) for name, value in choice.options.items()}


def _filled(option: Option, value: Any, texts: Iterator[str]) -> Any:
    if isinstance(value, Blank):
        return option.parse(next(texts))
    if isinstance(value, list | tuple):
        return [_filled(option, entry, texts) for entry in value]
    if not isinstance(value, Mapping):
        return value
    table = {}
    for key, entry in value.items():
        name = next(texts).strip() if isinstance(key, Blank) else key
        table[name] = _filled(option, entry, texts)
    return table
