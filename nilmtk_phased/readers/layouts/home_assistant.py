"""Home Assistant's history download: a row for each change of each sensor, and no units."""

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, LongForm
from nilmtk_phased.readers.roles.measurements.names import sensor_name
from nilmtk_phased.readers.roles.role import LEFT_OUT, Role

NAME = "Home Assistant"


def recognise(header: Header) -> Layout | None:
    entity, state = header.position("entity_id"), header.position("state")
    times = [header.position(key) for key in ("last_changed", "last_updated") if key in header.keys]
    if entity is None or state is None or not times or times[0] is None:
        return None
    rows = LongForm([entity], state, lambda cells: entity_column(cells[0], state))
    return Layout(NAME, [times[0]], zone="UTC", long_form=rows, logs_changes=True)


def entity_column(entity: str, state: int) -> Column:
    domain, _, sensor = entity.lower().rpartition(".")
    role = None if sensor and domain in ("sensor", "") else Role.stated(LEFT_OUT, "it is no sensor")
    return Column(sensor_name(sensor), entity.lower(), state, role=role)
