"""The one place that says what a channel is. It knows no file format."""
