"""The `[report]` table: whose job the report is, and who answers for it."""

from __future__ import annotations

import datetime

from rfem.case.keys import Text
from rfem.case.records import TitleBlock
from rfem.case.table import Key, Table


class Label(Key):
    """Text, which may be written as a whole number or a date."""

    def read(self, table: Table, name: str) -> str:
        value = table.values[name]
        if type(value) in (int, datetime.date):
            return str(value)
        return Text().read(table, name).strip()


REPORT = {
    "job": Label(default="", changes_solves=False, other_names="project number"),
    "author": Label(default="", changes_solves=False, other_names="by engineer"),
    "checker": Label(default="", changes_solves=False, other_names="checked checked_by reviewer"),
    "date": Label(default="", changes_solves=False),
}


def read_title_block(table: Table) -> TitleBlock:
    return table.record(TitleBlock)
