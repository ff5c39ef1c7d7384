"""Cutting large files into pieces that can be read apart from each other, as by several processes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fhsc.errors import InputError
from fhsc.files import wide
from fhsc.files.encoding import find_encoding, telling_sample
from fhsc.files.formats.statistical import READSTAT
from fhsc.files.refusal import refusal

PIECE_ROWS = 1 << 20
BLOCK_BYTES = 1 << 23
_ROW_BYTES = 20  # a guess, for a file whose rows are not counted


@dataclass(frozen=True)
class Piece:
    """About `rows` rows of a file, after the first `skipped`.

    `span` is the row groups of a Parquet file, the rows of a statistical package's, or the bytes of a text file.
    Without one, the piece is a whole file that is read at once.
    """

    path: Path
    rows: int
    skipped: int = 0
    span: range | None = None
    encoding: str | None = None


def pieces_of(path: Path, columns: Sequence[str], options: Mapping[str, Any]) -> list[Piece]:
    """The file in pieces of about `PIECE_ROWS` rows. The arguments are those of `open_table`."""
    suffix = path.suffix.lower()
    if wide.peek_header(path, columns, options, least_bytes=0 if suffix == ".parquet" else None) is None:
        return [Piece(path, path.stat().st_size // _ROW_BYTES if path.is_file() else 0)]
    with unquoted_errors(path):
        if suffix == ".parquet":
            return list(_row_groups(path))
        if suffix in READSTAT:
            return list(_row_ranges(path))
        return list(_byte_ranges(path, find_encoding(telling_sample(path), path.name, options["encoding"])))


@contextmanager
def unquoted_errors(path: Path) -> Iterator[None]:
    """Word a library's error anew, since its own message quotes the line at fault, which is a household's record."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        remedy = "Check that it is whole, in one encoding, and that every row has as many cells as the header."
        raise refusal(path.name, f"can't be read to its end ({type(error).__name__})", remedy) from None


def _row_groups(path: Path) -> Iterator[Piece]:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    if about.num_rows < PIECE_ROWS // 16 and path.stat().st_size < wide.LARGE_BYTES:
        yield Piece(path, about.num_rows)
        return
    first = skipped = rows = 0
    for group in range(about.num_row_groups):
        rows += about.row_group(group).num_rows
        if rows >= PIECE_ROWS or group + 1 == about.num_row_groups:
            yield Piece(path, rows, skipped, range(first, group + 1))
            first, skipped, rows = group + 1, skipped + rows, 0


def _row_ranges(path: Path) -> Iterator[Piece]:
    """A file that does not say how many rows it has is one piece, with no end."""
    import pyreadstat

    count = getattr(pyreadstat, f"read_{READSTAT[path.suffix.lower()]}")(str(path), metadataonly=True)[1].number_rows
    if not count or count < 0:
        yield Piece(path, path.stat().st_size // _ROW_BYTES, 0, range(1 << 62))
        return
    for start in range(0, count, PIECE_ROWS):
        span = range(start, min(start + PIECE_ROWS, count))
        yield Piece(path, len(span), start, span)


def _byte_ranges(path: Path, encoding: str) -> Iterator[Piece]:
    """Cuts fall at the ends of lines that are outside quotation marks. UTF-16 is not cut."""
    size = path.stat().st_size
    start = skipped = lines = quotes = 0
    with path.open("rb") as file:
        while not encoding.startswith(("utf-16", "utf-32")):
            if not (block := file.read(BLOCK_BYTES) + file.readline(BLOCK_BYTES)):
                break
            lines, quotes = lines + block.count(b"\n"), quotes + block.count(b'"')
            if lines >= PIECE_ROWS and quotes % 2 == 0 and block.endswith(b"\n") and size - file.tell() > BLOCK_BYTES:
                yield Piece(path, lines, skipped, range(start, file.tell()), encoding)
                start, skipped, lines = file.tell(), skipped + lines, 0
    yield Piece(path, lines or size // _ROW_BYTES, skipped, range(start, size), encoding)
