"""Cells that hold an error, and stray cells, in each format of workbook."""

import io
import re
import struct
import subprocess
import sys
from datetime import datetime
from zipfile import ZipFile

import pytest
import xlwt

from facilitator import InputError, read_market
from facilitator.tables.files import read_table
from facilitator.tables.headers import any_of
from facilitator.tables.workbooks import sheets

PAIRS = "agent,resource,discomfort\na,x,0\n"
ROOMS = [["resource", "capacity"], ["x", "#N/A"]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(parts):
    with ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def rewritten(path, change):
    with ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {SHEET: change(parts[SHEET].decode())})


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="Rooms">{"".join(rows)}</table:table>'
    return zipped({"content.xml": f"<office:document {spaces}>{table}</office:document>"})


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(text="", attributes="", times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}" {attributes}>'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


def xls(fill):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Rooms")
    for column, name in enumerate(ROOMS[0]):
        sheet.write(0, column, name)
    fill(sheet)
    book.save(out := io.BytesIO())
    return out.getvalue()


ODS_HEADER = row(cell("resource"), cell("capacity"), cell(times=16382))


def test_an_error_is_no_capacity_in_any_format(save, workbook):
    def fill(sheet):
        sheet.write(1, 0, "x")
        sheet.row(1).set_cell_error(1, "#N/A!")

    path = workbook(Rooms=ROOMS)
    for content in (
        rewritten(path, lambda xml: re.sub(r'ref="A1:B2"', 'ref="A1"', xml)),
        rewritten(path, prefixed),
        rewritten(path, lambda xml: re.sub(r' r="\w+"', "", xml)),
        xls(fill),
        ods(ODS_HEADER, row(cell("x"), cell("#N/A", 'table:formula="of:=NA()" office:value="0"'))),
    ):
        with pytest.raises(InputError, match="row 2: capacity '#N/A'"):
            read_market(save(PAIRS), resources=save(content, "rooms"))


def test_old_and_open_formats_give_the_same_text(save):
    def fill(sheet):
        sheet.write_merge(1, 2, 0, 0, "Old  Hall")
        sheet.write(1, 1, 7)
        sheet.write(2, 1, datetime(2026, 3, 2, 9), xlwt.easyxf(num_format_str="D/M/YY h:mm"))

    open_format = ods(
        ODS_HEADER,
        row(
            cell("Old <text:s/>Hall", 'table:number-rows-spanned="2"'),
            cell("7,00", 'office:value="7"'),
        ),
        row("<table:covered-table-cell/>", cell("2.3.", 'office:date-value="2026-03-02T09:00:00"')),
        row(cell(times=16384), times=1048573),
    )
    for content in xls(fill), open_format:
        assert list(read_table(save(content), any_of()).records()) == [
            (2, ["Old  Hall", "7"]),
            (3, ["Old  Hall", "2026-03-02 09:00:00"]),
        ]


def test_a_sparse_matrix_is_no_stray_cell(workbook, monkeypatch):
    monkeypatch.setattr(sheets, "_FREE_CELLS", 1000)
    rows = [[f"p{n}", *[None] * n, 1] for n in range(80)]
    path = workbook(Bids=[["Name", *(f"r{n}" for n in range(80))], *rows])
    assert len(read_market(path, layout="ratings", scale="1=0").discomfort) == 80

    path = workbook(Rooms=ROOMS, Notes=[*[[]] * 80, [*[None] * 80, "checked"]])
    with pytest.raises(InputError, match=r"'Notes'.*CC81.*--sheet"):
        read_table(path, any_of())
    assert read_table(path, any_of(), sheet="Rooms").names == ROOMS[0]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_a_stray_cell_is_refused_under_a_memory_cap(save, workbook):
    def stray(place):
        far = f'<row><c t="n" r="{place}"><v>1</v></c></row></sheetData>'
        return rewritten(workbook(Rooms=ROOMS), lambda x: prefixed(x.replace("</sheetData>", far)))

    records = struct.pack("<BBIBBIII", 0, 4, 99998, 2, 12, 701, 0, 0)
    books = {
        "ZZ1048576": stray("ZZ1048576"),
        "XFD99999": stray("XFD99999"),
        "IV65536": xls(lambda sheet: sheet.write(65535, 255, 1)),
        "ZZ1000002": ods(ODS_HEADER, row(times=10**6), row(cell(times=701), cell("1"))),
        "XFD1048576": ods(row(cell("1", times=16384), times=1048576)),
        "ZZ99999": zipped({"xl/worksheets/sheet1.bin": records}),
    }
    script = """if True:
        import resource, sys, psutil
        from facilitator import InputError, read_market
        cap = psutil.Process().memory_info().vms + 2**28
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for path in sys.argv[1:]:
            try:
                read_market(path)
            except InputError as error:
                print(error)
    """
    paths = [save(content, f"book{n}") for n, content in enumerate(books.values())]
    printed = subprocess.check_output([sys.executable, "-c", script, *paths], text=True)
    assert re.findall(r"as far out as (\w+)", printed) == list(books)
