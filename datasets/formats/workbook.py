"""The cells of an Excel workbook as text. Formulas give their saved results, and nothing is run."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from gummel.datasets import limits
from gummel.datasets.errors import DataError
from gummel.datasets.text import one_line

_XLS, _XLSX = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"PK\x03\x04"

Sheet = list[list[str]]
Cells = Iterator[tuple[str, Iterable[Sequence[Any]]]]


def recognises(data: bytes) -> bool:
    return data.startswith((_XLS, _XLSX))


def _workbook_stream(data: bytes) -> bytes:
    from xlrd.compdoc import CompDoc

    class Checked(CompDoc):  # type: ignore[misc]
        """xlrd would follow a damaged, circular chain of sectors for ever."""

        def _get_stream(
            self, mem: Any, base: int, sat: Any, size: int, start: int, *more: Any, **named: Any
        ) -> Any:
            sector = start
            for _ in range(len(sat) + 1):
                if not 0 <= sector < len(sat):
                    return super()._get_stream(mem, base, sat, size, start, *more, **named)
                sector = sat[sector]
            raise DataError("the workbook is damaged: its sectors form a circle")

    document = Checked(data, logfile=io.StringIO())
    if not (stream := document.get_named_stream("Workbook") or document.get_named_stream("Book")):
        raise DataError("this Office file holds no workbook, or one with a password")
    return bytes(stream)


def _xls(data: bytes) -> Cells:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=_workbook_stream(data), logfile=io.StringIO(), ragged_rows=True, on_demand=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:  # a number that Excel has turned into a date is lost
            return "a date"
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())
        book.unload_sheet(index)


def _xlsx(data: bytes) -> Cells:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check("bytes", sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise DataError("this archive is no Excel workbook; unpack it, or save the sheet as .xlsx or CSV")
        tags = 0
        for member in archive.infolist():
            with archive.open(member) as file:
                content = file.read(member.file_size) if member.filename.endswith((".xml", ".rels")) else b""
            if b"<!DOCTYPE" in content.replace(b"\0", b""):
                raise DataError("the workbook declares XML entities, which Excel never writes")
            tags += content.count(b"<")
            limits.check("cells", tags // 5)  # a cell takes four tags, and its row two more
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet claims is often wrong
        yield sheet.title, sheet.iter_rows(values_only=True)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text  # lest 1.234 pass for thousands beside typed commas
    if hasattr(value, "isoformat"):
        return f"date {value}"
    return "" if value is None else one_line(str(value))


def sheets(data: bytes) -> dict[str, Sheet]:
    found: dict[str, Sheet] = {}
    count = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions
            for name, rows in (_xls if data.startswith(_XLS) else _xlsx)(data):
                found[name] = []
                for row in rows:
                    limits.check("cells", count := count + max(len(row), 1))
                    found[name].append([_text(value) for value in row])
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # the libraries raise whatever a damaged file leads them to
        raise DataError(f"the workbook is damaged or truncated ({one_line(repr(error))[:120]})") from error
    return found
