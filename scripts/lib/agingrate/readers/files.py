"""From one file to the cells of its quantities: open it, find its tables, and read each."""

from dataclasses import replace
from pathlib import Path

from agingrate.errors import InputError
from agingrate.readers.archives import read_bytes
from agingrate.readers.cells import Cells
from agingrate.readers.databases import hcd, hmd, who
from agingrate.readers.labels.headers import quantities_named_in
from agingrate.readers.labels.intervals import parse_year
from agingrate.readers.labels.words import parse_sex
from agingrate.readers.log import Log, in_yaml, some
from agingrate.readers.opening.grid import Grid, Origin
from agingrate.readers.opening.r_data import is_r_data, r_grids, r_objects
from agingrate.readers.opening.text import text_grid
from agingrate.readers.opening.workbook import is_workbook, sheet_grids
from agingrate.readers.options import Options
from agingrate.readers.tables import year_ends
from agingrate.readers.tables.columns import name_columns
from agingrate.readers.tables.finding import Table, find_table
from agingrate.readers.tables.meaning import TAKEN
from agingrate.readers.tables.reshaping import read_table

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_file(
    path: Path, key: str, options: Options, log: Log, groups: bool = False
) -> list[Cells]:
    """The quantities that are needed of a file given under `key`."""
    content = read_bytes(path)
    if is_r_data(content):
        objects = r_objects(path, content)
        if "HMDdata" in objects:
            found = hmd.read_hmd_data(objects["HMDdata"], path, options.country, log)
            return [cells for cells in found if cells.quantity in TAKEN[key]]
        grids = r_grids(objects, path, options.sheet.get(key, ()))
    else:
        grids = open_grids(content, path, key, options)
    del content
    tables = tables_of(grids, key, options, log)
    return [cells for table in tables for cells in _read(table, key, options, log, groups)]


def open_grids(content: bytes, path: Path, key: str, options: Options) -> list[Grid]:
    if content.startswith(_OLD_OFFICE):
        problem = "it is an old .xls workbook, or has a password"
        raise InputError(path, problem, "Save it as xlsx or CSV.")
    if is_workbook(content):
        return sheet_grids(content, path, options.sheet.get(key, ()))
    return [text_grid(content, Origin(path), options.encoding)]


def tables_of(grids: list[Grid], key: str, options: Options, log: Log) -> list[Table]:
    if len(grids) > 1 and not options.sheet.get(key):
        grids = _chosen_sheets(grids, key, options, log)
    return [find_table(grid, list(options.columns.values())) for grid in grids]


def _read(table: Table, key: str, options: Options, log: Log, groups: bool) -> list[Cells]:
    if who.is_who(table):
        return who.read_who(table, key, options, log)
    if hcd.is_hcd(table):
        hcd.refuse_rates(table)
        return read_table(table, key, hcd.with_codes(table, options, log), log, groups)
    if "population" not in options.columns and (days := year_ends.start_and_end(table)):
        start, end = (read_table(day, key, options, log, groups) for day in days)
        return [year_ends.averaged(*pair, log) for pair in zip(start, end, strict=True)]
    if hmd.is_hmd(table):
        hmd.refuse_life_table(table)
        found = read_table(hmd.titled(table), key, options, log, groups)
        return [hmd.completed(cells, table, log) for cells in found]
    return read_table(table, key, options, log, groups)


def _chosen_sheets(grids: list[Grid], key: str, options: Options, log: Log) -> list[Grid]:
    """The one sheet that holds a table, or one for each quantity, sex or year that they name."""
    tables = [grid for grid in grids if _holds_table(grid, options)]
    named = [
        (grid, quantities_named_in(grid.origin.sheet or "") & set(TAKEN[key])) for grid in tables
    ]
    quantities = [quantity for _, each in named for quantity in each]
    enough = len(quantities) > (1 if key == "table" else 0)
    by_quantity = enough and len(quantities) == len(set(quantities))
    if len(tables) > 1 and (by_quantity or _are_named_as_parts(tables)):
        tables = [grid for grid, each in named if each or not by_quantity]
        log.note(f"Read the sheets {some(grid.origin.sheet for grid in tables)}, by name.")
        return tables
    if len(tables) != 1:
        names = [grid.origin.sheet for grid in tables or grids]
        how_many = "several sheets hold tables" if tables else "no sheet holds a known table"
        origin = replace(grids[0].origin, sheet=None)
        cure = (
            f"Choose, as in sheet: {in_yaml(str(names[0]))}. A list of sheets is read as one table."
        )
        raise origin.error(f"{how_many}: {some(names, 20)}", cure)
    log.note(f"{tables[0].origin.name} is the only sheet that holds a table.")
    return tables


def _are_named_as_parts(grids: list[Grid]) -> bool:
    names = [grid.origin.sheet or "" for grid in grids]
    return all(map(parse_sex, names)) or all(map(parse_year, names))


def _holds_table(grid: Grid, options: Options) -> bool:
    try:
        name_columns(find_table(grid, list(options.columns.values())), options, Log())
    except InputError:
        return False
    return True
