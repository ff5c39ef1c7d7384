"""The error for a column of the records as a whole. `Table.fault` is that for some of its rows."""

from fhsc.errors import InputError
from fhsc.files.table import Table


def column_error(table: Table, column: str, problem: str, remedy: str, code: str) -> InputError:
    """The error to raise, with its file and column as fields."""
    column = table.find(column)
    message = f"{table.source}, column '{column}': {problem}."
    return InputError(message, code=code, file=table.source, column=column, remedy=remedy)
