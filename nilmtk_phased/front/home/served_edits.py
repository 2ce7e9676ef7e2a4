"""Translates between the page's JSON and a home's `Editor`: its state out, and edits in."""

from collections.abc import Mapping
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home.editor import STALE_EDIT, Editor
from nilmtk_phased.front.report.rate_times import parse_rate_times
from nilmtk_phased.front.report.tariff import ALWAYS
from nilmtk_phased.readers.option_table import OPTIONS, Option

# The reading options that an export's form offers beside its channels' roles and units.
EXPORT_FORM_OPTIONS = ("date_order", "decimal", "stamp", "time_column", "encoding", "start", "end")


def page_state(editor: Editor) -> dict[str, Any]:
    """Give the editor's state, with what the page's forms need to show it.

    Returns
    -------
    dict
        `Editor.state()`, with the words for all `options`, the `tariff` as a list of rates, and
        each export's `described_options`.
    """
    state = editor.state()
    exports = [
        export | {"described_options": _described(export["options"])} for export in state["exports"]
    ]
    return state | {
        "exports": exports,
        "options": {name: _form_field(option) for name, option in OPTIONS.items()},
        "tariff": _tariff_form(state["costs"]),
    }


def _described(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name, "lines": OPTIONS[name].describe(value)}
        for name, value in options.items()
        if name in OPTIONS
    ]


def _form_field(option: Option) -> dict[str, Any]:
    return {
        "name": option.name,
        "label": option.label,
        "values": {str(value): words for value, words in option.values.items()},
        "isClosed": option.is_closed,
        "isOfAnExport": option.name in EXPORT_FORM_OPTIONS,
    }


def _tariff_form(costs: Mapping[str, Any]) -> dict[str, Any]:
    """Give the price at other times, and one rate for each span of hours in the tariff."""
    rates = []
    try:
        tariff = dict(costs.get("tariff") or {})
        base_price = tariff.pop(ALWAYS, costs.get("price"))
        for when, price in tariff.items():
            for times in parse_rate_times(when):
                rate = {"price": price, "days": times.days, "months": times.months}
                rates += [rate | {"start": start, "stop": stop} for start, stop in times.hours]
    except (TypeError, ValueError):
        # home.toml was edited wrongly, which the state's `fault` says.
        base_price = None
    return {"price": base_price, "rates": rates}


def apply_edit(editor: Editor, edit: object) -> None:
    """Make one edit that the page sent, and return once it is saved.

    Parameters
    ----------
    editor : Editor
    edit : object
        Decoded JSON: the kind of edit under "do", and its arguments.

    Raises
    ------
    PhasedError
        If it is refused. Nothing is saved then.
    """
    match edit:
        case {"do": "dismiss", "name": str(name)} | {"do": "name", "old": str(name), "new": ""}:
            editor.dismiss(name)
        case {"do": "name", "old": str(old), "new": str(new), **rest}:
            editor.rename(old, new, merge=rest.get("merge") is True)
        case {"do": "restore", "name": str(name)}:
            editor.restore(name)
        case {"do": "part", "key": str(key)}:
            editor.part(key)
        case {"do": "mark", "name": str(name), "start": str(start), "end": str(end)}:
            editor.mark(name, start, end)
        case {"do": "unmark", "name": str(name), "start": str(start), "end": str(end)}:
            editor.unmark(name, start, end)
        case {"do": "all-marked", "name": str(name), "on": bool(on)}:
            editor.set_all_marked(name, on)
        case {"do": "leave-out", "name": str(export), "on": bool(on)}:
            editor.leave_out(export, on)
        case {"do": "options", "export": str(export), "changes": dict(changes)}:
            editor.set_options(export, changes)
        case {"do": "answer", "question": str(question), "options": dict(options)}:
            editor.answer(question, options)
        case {"do": "discard", "question": str(question)}:
            editor.discard(question)
        case {"do": "costs", "costs": dict(costs)}:
            editor.set_costs(costs)
        case {"do": "timezone", "timezone": str(zone)}:
            editor.set_timezone(zone)
        case {"do": "title", "title": str(title)}:
            editor.set_title(title)
        case {"do": "set-aside", "file": str(file)}:
            editor.set_aside(file)
        case {"do": "undo"}:
            editor.undo()
        case _:
            raise PhasedError(STALE_EDIT)
