"""States the limits that every layer checks its input against. docs/limits.md lists them."""

from nilmtk_phased.errors import Choice, PhasedError

PHASES = 3
APPLIANCES = 256
STATES = 16
COLUMNS = 1024
LINE_BYTES = 1 << 20
UNPACKED_BYTES = 1 << 31
UPLOAD_BYTES = 1 << 27
ARCHIVE_FILES = 4096
MARKS = 100_000
MARK_HOURS = 48
SHIFT_MINUTES = 366 * 1440
PRICES = 1_000_000
WATTS = 1e9
PHASE_WATTS = 500_000
LONGEST_GAP_DAYS = 5 * 366
SPAN_ROWS = 1_000_000_000
FIT_ROWS = 40_000_000
MODEL_BYTES = 1 << 30
MANIFEST_BYTES = 1 << 24
JOINT_STATES = 1 << 16
TRELLIS_BYTES = 1 << 30


def check(count: float, limit: float, what: str, remedy: str, *choices: Choice) -> None:
    """Refuse a `count` of `what` that is past its `limit`, with the remedy or the choices."""
    if count > limit:
        cause = f"{count:,.0f} {what} is past the limit of {limit:,.0f}. {remedy}"
        raise PhasedError(cause.strip(), *choices)
