"""Small files that would take all memory, or the whole stack."""

import struct
import zipfile
import zlib

import pytest

import bioadc
from bioadc import BioadcError


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data


def cell(content, rows=1):
    flags, shape = element(6, struct.pack("<II", 1, 0)), element(5, struct.pack("<ii", rows, 1))
    return element(14, flags + shape + element(1, b"") + content)


def nested(depth):
    content = element(14, b"")
    for _ in range(depth):
        content = cell(content)
    return content


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (nested(3000), "nest over"),
        (cell(b"", rows=10**9), "cells"),
        (struct.pack("<II", 14, 3 * 10**9), "unpacks to over"),
    ],
    ids=["nested", "many cells", "large"],
)
def test_a_matlab_file(tmp_path, variable, cause):
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + element(15, zlib.compress(variable)))
    with pytest.raises(BioadcError, match=cause):
        bioadc.info(tmp_path / "a.mat")


def test_a_workbook_with_too_many_strings(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        with book.open("xl/sharedStrings.xml", "w") as strings:
            strings.writelines([bytes(10**6)] * 201)
    with pytest.raises(BioadcError, match="unpacks to over"):
        bioadc.info(tmp_path / "a.xlsx")


@pytest.mark.parametrize("value", ["[" * 5000 + "]" * 5000, "[" * 99 + "]" * 99], ids=len)
def test_a_design_file(tmp_path, value):
    (tmp_path / "a.toml").write_text(f'chain = "sar"\na = {value}\n')
    with pytest.raises(BioadcError, match="deep"):
        bioadc.convert(config=tmp_path / "a.toml")
