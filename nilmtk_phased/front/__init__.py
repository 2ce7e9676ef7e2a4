"""The command, the report and fleet runs."""
