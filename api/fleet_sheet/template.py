"""An empty fleet sheet."""

from ...intake.fleet.columns import FIELDS
from ...ledger.locations import FilePath
from ...ledger.out_of_memory import within_memory
from ...outputs.files.blank_sheets import write_blank_sheet

_INSTRUCTIONS = (
    "Fill in one row for each line, and delete the columns that you do not need.",
    "Write a unit in each cell, as 155.846 us, or once in the header, as TWLPT (us).",
    "Files are relative to this workbook. Separate several values in one cell with a semicolon.",
)


@within_memory
def write_fleet_template(file: FilePath) -> None:
    """Write a new .xlsx or .csv with every column that `Ledger.import_fleet` reads."""
    write_blank_sheet(file, "Fleet", {each.header: each.meaning for each in FIELDS}, _INSTRUCTIONS)
