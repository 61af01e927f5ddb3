"""What a file is, from its first bytes. Its name counts only for the few formats that have no signature."""

import re

from asc_gym.errors import AscError

_KIND_BY_SIGNATURE = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"SQLite format 3\0": "gpkg",
    b"\0\0\x27\x0a": "shp",
    b"\x93NUMPY": "npy",
    b"MATLAB 5.0 MAT-file": "mat",
}
_UNPACK = "unpack it first"
_EXPORT = "export it as CSV"
_PICKLE_SIGNATURES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")  # protocols 2 to 5
_REFUSAL_BY_SIGNATURE = {
    b"\xfd7zXZ\0": f"an xz archive; {_UNPACK}",
    b"7z\xbc\xaf\x27\x1c": f"a 7z archive; {_UNPACK}",
    b"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    b"PAR1\x15": f"a Parquet file; {_EXPORT}",
    b"ARROW1\0": f"an Arrow file; {_EXPORT}",
    b"\x89HDF\r\n": f"an HDF5 file; {_EXPORT} or .npy",
    b"MATLAB 7.3 MAT-file": "a MAT-file of version 7.3, which is HDF5; save it again with -v7",
    b"# Created by Octave": "Octave's text format; save it again with -v7",
    b"%PDF-": "a PDF document, not a table",
    b"\x89PNG": "a picture, not a table",
    b"\xff\xd8\xff": "a picture, not a table",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself; fetch that with git lfs pull",
    **dict.fromkeys(_PICKLE_SIGNATURES, f"a pickle, which could run any code; {_EXPORT} or .npy"),
}
_TAR_SIGNATURE_OFFSET = 257
_MAT_4_HEADER_BYTES = 20
_TEXT_HEAD_BYTES = 4096
_BYTE_ORDER_MARKS_AND_SPACE = b"\xef\xbb\xbf\xfe\xff \t\r\n"
_NS_MOVEMENT_LINE = re.compile(
    rb"^(\$node_\(\d+\) set "  # ns-2: $node_(0) set X_ 150.0
    rb"|\$ns_ at "  # ns-2: $ns_ at 1.0 "..."
    rb"|now=\S+ node=\d+ pos=)",  # ns-3: now=+0ns node=0 pos=1:2:0
    re.MULTILINE,
)

NOUNS = {
    "text": "delimited text",
    "json": "JSON",
    "xml": "XML",
    "xls": "a spreadsheet",
    "xlsx": "a spreadsheet",
    "xlsb": "a spreadsheet",
    "ods": "a spreadsheet",
    "gpkg": "a GeoPackage",
    "shp": "a shapefile",
    "npy": "a NumPy array",
    "npz": "an archive of NumPy arrays",
    "mat": "a MAT-file",
}
"""What messages call each kind of file that is read."""


def kind_of(head: bytes, extension: str) -> str:
    """Return the kind of a file that starts with `head`: a key of NOUNS, "gzip" or "zip".

    Refuse a format that is recognised but not read, and say what to do with it.
    """
    for signature, kind in _KIND_BY_SIGNATURE.items():
        if head.startswith(signature):
            return kind
    _refuse_unread_format(head)
    # A MAT-file of version 4 has no signature. It starts with small integers, which are mostly zero bytes.
    if extension == "mat" and b"\0\0\0" in head[:_MAT_4_HEADER_BYTES]:
        return "mat"
    if extension in ("dbf", "prj", "cpg"):
        raise AscError("this is one part of a shapefile; give its .shp file, or the zip of all parts")
    # Without their zero bytes, UTF-16 and UTF-32 look like ASCII.
    start = head[:_TEXT_HEAD_BYTES].replace(b"\0", b"")
    return _kind_of_text(start.lstrip(_BYTE_ORDER_MARKS_AND_SPACE))


def _refuse_unread_format(head: bytes) -> None:
    for signature, refusal in _REFUSAL_BY_SIGNATURE.items():
        if head.startswith(signature):
            raise AscError(f"this is {refusal}")
    # The next two signatures are letters, so each needs a second sign that the file is not text.
    if head.startswith(b"ustar", _TAR_SIGNATURE_OFFSET) and b"\0" in head[:_TAR_SIGNATURE_OFFSET]:
        raise AscError(f"this is a tar archive; {_UNPACK}")
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        raise AscError(f"this is a bzip2 archive; {_UNPACK}")


def _kind_of_text(start: bytes) -> str:
    """Return "json", "xml" or "text" for a text that starts with these bytes."""
    if start.lower().startswith((b"<!doctype html", b"<html")):
        raise AscError("this is a web page, not the data; download the raw file")
    if _NS_MOVEMENT_LINE.search(start):
        raise AscError(
            "this is a movement file of ns-2 or ns-3, not a table; convert it to one with a row for each time and "
            "device, and the columns time, id, x and y"
        )
    if _starts_as_json(start):
        return "json"
    if _starts_as_xml(start):
        return "xml"
    return "text"


def _starts_as_json(start: bytes) -> bool:
    """Return whether a text starts as an object, or as a list of objects or lists. A header such as [id] does not."""
    if start.startswith(b"["):
        return start[1:].lstrip().startswith((b"{", b"[", b"]"))
    return start.startswith(b"{")


def _starts_as_xml(start: bytes) -> bool:
    """Return whether a text starts with a tag. A header such as <lat>,<lon> is none."""
    first_line = start.split(b"\n")[0].strip()
    has_separator_after_tag = any(separated in first_line for separated in (b">,", b">;", b">\t"))
    is_header = has_separator_after_tag and b"</" not in first_line
    return start.startswith(b"<") and not is_header
