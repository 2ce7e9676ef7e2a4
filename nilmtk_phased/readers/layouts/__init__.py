"""One file per make of meter. `registry` finds the one that wrote a file."""
