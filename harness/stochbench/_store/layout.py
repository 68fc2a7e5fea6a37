"""What tells one kind of stored file from another."""

import sqlite3
from collections.abc import Mapping
from typing import NamedTuple


class Layout(NamedTuple):
    file: str  # its name in the folder
    written_by: str  # the commands, as a message names them
    application_id: int
    schema: tuple[str, ...]  # of the present format
    tables: Mapping[int, tuple[str, ...]]  # of every released format

    @property
    def format(self) -> int:
        return max(self.tables)

    def create_tables(self, db: sqlite3.Connection) -> None:
        db.execute(f"PRAGMA application_id = {self.application_id}")
        db.execute(f"PRAGMA user_version = {self.format}")
        for statement in self.schema:  # one by one, as `executescript` would end the transaction
            db.execute(statement)
