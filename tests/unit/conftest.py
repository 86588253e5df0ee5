import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file of that name, and return its path."""

    def write(content, name="pairs.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write sheets, each a list of rows, to a workbook, and return its path."""
    from openpyxl import Workbook

    def write(name="book.xlsx", **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def pairs_of():
    """A market's discomforts by `(agent, resource)`."""

    def pairs(market):
        ends = zip(*market.ends(slice(None)), strict=True)
        return dict(zip(ends, (market.discomfort / 1e6).tolist(), strict=True))

    return pairs
