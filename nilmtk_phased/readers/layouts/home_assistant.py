"""Home Assistant's history download: a row for each change of each sensor, and no units."""

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, LongForm
from nilmtk_phased.readers.roles.measurements.names import sensor_name
from nilmtk_phased.readers.roles.role import LEFT_OUT, Role

NAME = "Home Assistant"


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with an entity, a state and a time of change, or else None."""
    entity = header.position("entity_id")
    state = header.position("state")
    time = header.position("last_changed")
    if time is None:
        time = header.position("last_updated")
    if entity is None or state is None or time is None:
        return None
    long_form = LongForm([entity], state, lambda cells: _entity_column(cells[0], state))
    return Layout(NAME, [time], zone="UTC", long_form=long_form, logs_changes=True)


def _entity_column(entity_id: str, state_column: int) -> Column:
    entity_id = entity_id.lower()
    domain, _, object_id = entity_id.rpartition(".")
    role = None
    if not object_id or domain not in ("sensor", ""):
        role = Role.stated(LEFT_OUT, "it is no sensor")
    return Column(sensor_name(object_id), entity_id, state_column, role=role)
