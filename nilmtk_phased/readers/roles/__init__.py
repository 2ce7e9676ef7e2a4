"""Decides what each channel is to the home: a phase, an appliance, generation, or a total.

It knows no file format. Start at `rules.assignment.assign`, which gives each `role.Candidate` a
`role.Role`. `measurements/` describes names and readings, and `rules/` draws conclusions from them
with the numbers in `thresholds`. A role's reason is a code from `reasons`, which `wording` and
`messages` put into words. No rule reads a message.
"""
