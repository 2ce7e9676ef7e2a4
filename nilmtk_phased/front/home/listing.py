"""Lists in home.toml the exports that it lacks.

That upgrades a folder of format version 1, whose home.toml listed none. It also mends a home.toml
that was restored from an older copy.
"""

import warnings
from copy import deepcopy

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home.admission import Admission
from nilmtk_phased.front.home.exports import (
    Export,
    kept_export,
    listed_exports,
    settle,
    unlisted_exports,
)
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.planning import Plan, Progress
from nilmtk_phased.front.home.readings import held_archive
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.storage.home_folder import ExportSettings, Settings


def complete_settings(folder: Folder, progress: Progress) -> Settings:
    """Read home.toml, once it lists every export. The caller holds `update_lock`."""
    folder.remove_partial_files()
    settings = folder.settings()
    settle(folder, settings)
    plan = Plan(folder, held_archive(folder), progress)
    unlisted = unlisted_exports(folder, settings)
    if settings.version == 1:
        # In that version, the readings of an export stayed when its copy was deleted.
        known = {*settings.exports, *(export.id for export in unlisted)}
        deleted = [kept_export(folder, name) for name in plan.held.exports if name not in known]
        unlisted = [*deleted, *unlisted]
    if not unlisted:
        return settings
    for export in unlisted:
        is_mains = _is_mains(export, settings, plan)
        number = next_number(settings)
        settings.exports[export.id] = ExportSettings(number, is_mains, export.note.options)
    with folder.editing() as saved:
        saved.exports = settings.exports
    return saved


def next_number(settings: Settings) -> int:
    """Give the number with which an export wins over all that are listed."""
    return max((export.number for export in settings.exports.values()), default=0) + 1


def _is_mains(export: Export, settings: Settings, plan: Plan) -> bool:
    """Say whether an export was read as the meter's, or else whether it would be now."""
    if record := plan.held.exports.get(export.id):
        return any(column in PHASE_NAMES for column in record.columns)
    if export.lost_files():
        return True
    exports = listed_exports(plan.folder, settings)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plan.follow(settings, exports)
            admission = Admission(export, export.note.options, deepcopy(settings), exports, plan)
            is_mains, _ = admission.decide()
    except PhasedError:
        return True
    return is_mains
