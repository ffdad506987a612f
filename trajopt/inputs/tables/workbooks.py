"""Excel and OpenDocument workbooks. `pd.read_excel` and GDAL would also count the rows of hidden sheets."""

import re
import zipfile
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from trajopt._core.errors import InputError
from trajopt.inputs.tables.header import find_header
from trajopt.inputs.tables.table import HEAD_ROWS, Table, as_column

MAX_CELLS = 100_000_000


def read_workbook(path: Path, label: str) -> list[Table]:
    """A table for each visible sheet that has anything on it."""
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    tables = []
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python()
            rows = [row for row in rows if any(str(cell).strip() for cell in row)]
            names, first = find_header([list(map(str, row)) for row in rows[:HEAD_ROWS]])
            columns = {
                name: as_column([None if row[index] == "" else row[index] for row in rows[first:]])
                for index, name in enumerate(names)
            }
            if rows:
                tables.append(Table(f"{label}, sheet {sheet.name!r}", len(rows) - first, names, columns))
    return tables


def check_sheets(archive: zipfile.ZipFile, label: str) -> None:
    """The reader allocates the whole rectangle round a sheet's cells, so one cell far out can be too much."""
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        with archive.open(name) as sheet:
            corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if corner:
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
            if columns * int(corner[2]) > MAX_CELLS:
                raise InputError(
                    f"{label} has a sheet that reaches to cell {(corner[1] + corner[2]).decode()}; "
                    f"the limit is {MAX_CELLS:,} cells. Delete unused rows and columns, or save it as CSV"
                )
