"""The one place that says what a channel is. It knows no file format.

`measurements/` describe names and readings. `rules/` turn those into a `Role` with one of the codes
of `reasons`, and `messages` puts the codes into words. No rule reads a message.
"""
