"""Bytes to rows and back: encodings, delimiters, workbooks, headers and numerals."""
