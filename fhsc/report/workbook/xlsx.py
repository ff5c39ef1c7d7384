"""Opening an XlsxWriter workbook so that a full disk is an ordinary `OSError`, and leaves no scratch files."""

import io
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError


@contextmanager
def open_workbook(path: Path) -> Iterator[Any]:
    """A workbook whose rows must be written in order. It is saved at the end of the block, unless that fails."""
    archive = io.BytesIO()  # an archive left open on a full disk would fail again, noisily, when it is collected
    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(archive, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        try:
            yield book
            book.close()
        except FileCreateError as error:
            cause = error.args[0]
            traceback.clear_frames(cause.__traceback__)  # closes the archive while its buffer still exists
            raise cause from None
        finally:
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
    path.write_bytes(archive.getbuffer())
