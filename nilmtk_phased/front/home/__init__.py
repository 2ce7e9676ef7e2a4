"""`nilmtk-phased home`: one home's folder, and the server of its page.

The folder holds what was *given* (copies of the exports, home.toml, marks.csv and prices.csv) and
what is *derived* from that. Each derived part is keyed by the digest of its inputs, so it can be
deleted or damaged and is made again. The found loads are the one memory.

Start at `home.py`. `Home.add` takes an export in, and `Home.refresh` derives all the rest.

Giving an export
    `changes` tries it on a copy of the settings. `exports` copies it, `options` says how it is
    read, and `admission` asks about a likely mistake, with the measures in `comparing`.
Deriving, in this order
    `planning` gets each export's table (`tables`) from `importing` or from the `cache`.
    `readings` merges those into days, and `circuits` joins renamed circuits. `searches` decides
    whether the `loads` must be found again. `estimates` estimates each fortnight that has changed,
    and `view` makes the report.
The owner's other edits
    `naming`, `marks` and `costs`. They write through `folder`, and go by the owner's `clock`.
    `listing` upgrades an older folder.
The command and the page
    `command` and `summary` are the command. `server` serves the page. It edits through `editor`,
    whose `worker` renews the report, and shows what `state` and `questions` describe.
"""
