"""The one peak that is selected in the Peaks tool, for the Inspector to draw."""

from typing import ClassVar
from weakref import WeakKeyDictionary

import pandas as pd
from psygnal import Signal

from .workspace import Workspace


class SelectedPeak:
    """A `row` of a `table` in ``workspace.peaks``. Get it with `SelectedPeak.of`."""

    changed = Signal()

    _all: ClassVar[WeakKeyDictionary[Workspace, "SelectedPeak"]] = WeakKeyDictionary()

    def __init__(self) -> None:
        self.table: pd.DataFrame | None = None
        self.row = 0

    @classmethod
    def of(cls, workspace: Workspace) -> "SelectedPeak":
        return cls._all.setdefault(workspace, cls())

    def set(self, table: pd.DataFrame | None, row: int = 0) -> None:
        if table is not self.table or row != self.row:
            self.table, self.row = table, row
            self.changed.emit()
