"""The objects in an R file, as the tree that rdata parses. Nothing in it is evaluated."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data

from fhsc.files import limits
from fhsc.files.refusal import refusal

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Type numbers and flags of R's serialisation format (R Internals, section 1.8).
_PAIRLIST, _WEAK_REFERENCE, _RAW, _BASE_NAMESPACE, _UNBOUND = 2, 23, 24, 250, 252
_NAMED_ENVIRONMENTS = (247, 248, 249)  # one kept elsewhere, a package, a namespace
_BYTE_CODE_CELLS = (2, 6, 21, 239, 240, 243, 244)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10


def parse_r_file(path: Path) -> RData:
    """The content of an .rds or .RData file."""
    content = _unpack(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix, which decides nothing here
        try:
            return parse_data(content, altrep_constructor_dict=_COMPACT_FORMS)
        except (NotImplementedError, RecursionError, ValueError):
            start = 5 if content.startswith(b"RDX") else 0
            if content[start : start + 2] != b"X\n":
                raise
            return _parse_workspace(memoryview(content)[start + 2 :])


def pairs(pairlist: RObject | None) -> Iterator[tuple[RObject, RObject]]:
    """The name and value of each item of a pairlist, which is how R keeps attributes and saved objects."""
    while pairlist is not None and pairlist.info.type is RObjectType.LIST:
        value, rest = pairlist.value
        if pairlist.tag is not None:
            yield (pairlist.tag.referenced_object or pairlist.tag).value, value
        pairlist = rest


def attributes(item: RObject) -> dict[bytes, RObject]:
    """An object's attributes, such as its class and names."""
    return {name.value: value for name, value in pairs(item.attributes)}


def _unpack(path: Path) -> bytes:
    """The file's content, measured before any of it is kept."""
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((opener for mark, opener in _UNPACKERS.items() if start.startswith(mark)), open)
    size = 0
    with opener(path, "rb") as file:
        while chunk := file.read(1 << 22):
            size += len(chunk)
            limits.check_limit(path.name, size, limits.R_BYTES, "bytes unpacked", "Save it as Parquet or CSV.")
        file.seek(0)
        content: bytes = file.read()
    if content.startswith(tuple(_UNPACKERS)):
        raise refusal(path.name, "is packed twice", "Unpack it once.")
    return content


def _node(kind: RObjectType, value: Any = None) -> RObject:
    return RObject(RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0), value, None)


def _numbers_as_text(state: RObject) -> tuple[RObjectInfo, Any]:
    """Expand `as.character(numbers)`, which R saves as the numbers. rdata would write NA as a word."""
    numbers = state.value[0].value
    absent = np.ma.getmaskarray(numbers) | np.isnan(np.ma.getdata(numbers))
    cells = [
        _node(RObjectType.CHAR, None if gone else b"%.15g" % number)
        for number, gone in zip(np.ma.getdata(numbers).tolist(), absent.tolist(), strict=True)
    ]
    return _node(RObjectType.STR).info, cells


class _CompactForms(dict[bytes, Callable[[RObject], tuple[RObjectInfo, Any]]]):
    """How to expand each of R's compact vectors (ALTREP). One that only its own package can expand stays opaque."""

    def __missing__(self, name: bytes) -> Callable[[RObject], tuple[RObjectInfo, Any]]:
        if name.startswith(b"wrap_"):
            return DEFAULT_ALTREP_MAP[b"wrap_real"]
        return lambda state: (_node(RObjectType.ANY).info, None)


_COMPACT_FORMS = _CompactForms({**DEFAULT_ALTREP_MAP, b"deferred_string": _numbers_as_text})


def _parse_workspace(content: memoryview) -> RData:
    """Parse a file that rdata refuses for what lies beside the data.

    That is a raw vector, a weak reference, a function from base R or an attached package, or about a thousand
    objects. This leans on rdata's inner class, so only the files that need it come here.
    """
    from rdata.parser._xdr import ParserXDR

    class WorkspaceParser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
        ) -> RObject:
            references = [] if reference_list is None else reference_list
            # Within byte code a cell's type comes first; any other object starts with its flags, as elsewhere.
            if info_int in _BYTE_CODE_CELLS:
                return super().parse_R_object(references, bytecode_rep_list, info_int)
            flags = self.peek()
            kind = flags & 255
            if kind == _PAIRLIST:
                return self.pairlist(references)
            if kind not in (_WEAK_REFERENCE, _RAW, _BASE_NAMESPACE, _UNBOUND, *_NAMED_ENVIRONMENTS):
                return super().parse_R_object(references)
            self.parse_int()
            skipped = _node(RObjectType.ANY)
            if kind == _RAW:
                self.parse_string(self.parse_int())
            if kind in _NAMED_ENVIRONMENTS:
                self.parse_int()
                for _ in range(self.parse_int()):
                    self.parse_R_object(references)
            if kind in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
                references.append(skipped)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(references)
            return skipped

        def peek(self) -> int:
            flags = self.parse_int()
            self.file.seek(-4, 1)
            return flags

        def pairlist(self, references: list[RObject]) -> RObject:
            """In a loop, where rdata recurses once for each item."""
            items = []
            while self.peek() & 255 == _PAIRLIST:
                flags, cell = self.parse_int(), _node(RObjectType.LIST)
                cell.attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
                cell.tag = self.parse_R_object(references) if flags & _HAS_TAG else None
                items.append((cell, self.parse_R_object(references)))
            rest = self.parse_R_object(references)
            for cell, value in reversed(items):
                cell.value, rest = (value, rest), cell
            return rest

    parser = WorkspaceParser(content, expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
