"""Turns meter exports into a `Recording`. Start at `assembly.read_exports`, which calls the rest.

In the order of the work:

- `scanning` and `long_tables` read each file once, into a `file_channel.FileChannel` per channel.
- `corrections` applies the user's scales, and undoes wrapped signs.
- `devices` joins the channels of files that are one meter's.
- `quantities`, `counters` and `restated_energy` tell power from energy and from other readings.
- `unit_changes` and `registers` repair a change of unit, and add up a meter's tariffs.
- `change_logs` and `idle_holes` decide what the time between two rows means.
"""
