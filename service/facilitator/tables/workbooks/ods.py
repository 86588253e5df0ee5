"""OpenDocument workbooks.

Calamine would spell out every repeated row and cell of every sheet on opening, and hides errors.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from facilitator.tables.workbooks.sheets import (
    UNCALCULATED,
    Extent,
    Rows,
    Sheet,
    cell_text,
    fill_merged,
    put,
)

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class _Block(NamedTuple):
    """One text, repeated over rows and columns."""

    rows: range
    columns: range
    text: str
    merged_rows: int


def sheets(archive: ZipFile, file: str) -> list[Sheet]:
    found, hidden = [], set()
    blocks: list[_Block] = []
    down = 0
    with archive.open("content.xml") as xml:
        for _, element in iterparse(xml):
            if element.tag == f"{_TABLE}table-row":
                rows = range(down, down + _count(element, "number-rows-repeated"))
                blocks.extend(_blocks(element, rows))
                down = rows.stop
                element.clear()
            elif element.tag == f"{_TABLE}table":
                name = element.get(f"{_TABLE}name", "")
                is_visible = element.get(f"{_TABLE}style-name", "") not in hidden
                extent = Extent(f"{file} (sheet {name!r})")
                found.append(Sheet(name, is_visible, partial(_rows, blocks, extent)))
                blocks, down = [], 0
            elif any(child.get(f"{_TABLE}display") == "false" for child in element):
                hidden.add(element.get(f"{_STYLE}name"))
    return found


def _count(element: Element, name: str) -> int:
    return max(int(element.get(_TABLE + name, "1")), 1)


def _blocks(row: Element, rows: range) -> Iterator[_Block]:
    across = 0
    for cell in row:
        columns = range(across, across + _count(cell, "number-columns-repeated"))
        across = columns.stop
        if text := _text(cell):
            is_narrow = _count(cell, "number-columns-spanned") == 1
            yield _Block(rows, columns, text, _count(cell, "number-rows-spanned") * is_narrow)


def _rows(blocks: list[_Block], extent: Extent) -> Rows:
    for block in blocks:
        extent.add(block.rows.stop, block.columns.stop)
    extent.check()
    rows: Rows = []
    for block in blocks:
        for down in block.rows:
            put(rows, down, block.columns[-1], block.text)
            rows[down][block.columns.start :] = [block.text] * len(block.columns)
    merged = (block for block in blocks if block.merged_rows > 1)
    fill_merged(rows, ((b.rows[0], b.rows[0] + b.merged_rows - 1, b.columns[0]) for b in merged))
    return rows


def _text(cell: Element) -> str:
    shown = "\n".join(map(_paragraph, cell.iterfind(f"{_TEXT}p")))
    is_formula = f"{_TABLE}formula" in cell.attrib
    if cell.get(f"{_CALC}value-type") == "error" or (is_formula and re.match("#[A-Z]|Err:", shown)):
        return shown if shown.startswith("#") else "#VALUE!"
    if number := cell.get(f"{_OFFICE}value"):
        return cell_text(float(number))
    if date := cell.get(f"{_OFFICE}date-value"):
        return date.replace("T", " ").removesuffix(" 00:00:00")
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return truth.upper()
    if time := re.fullmatch(r"PT(\d+)H(\d+)M(\d+)S", cell.get(f"{_OFFICE}time-value", "")):
        return ":".join(part.zfill(2) for part in time.groups())
    if is_formula and not len(cell) and f"{_OFFICE}value-type" not in cell.attrib:
        return UNCALCULATED
    return cell.get(f"{_OFFICE}string-value") or shown


def _paragraph(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", "1")), 1000)
    inner = "".join(_paragraph(child) + (child.tail or "") for child in element)
    return (element.text or "") + inner
