"""What a file is, from its first bytes. Its name is never trusted."""

import re

from asc_gym.errors import AscError

_READ = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"SQLite format 3\0": "gpkg",
    b"\0\0\x27\x0a": "shp",
    b"\x93NUMPY": "npy",
    b"MATLAB 5.0 MAT-file": "mat",
}
_UNPACK, _EXPORT = "unpack it first", "export it as CSV"
_REFUSED = {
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
    **{bytes([0x80, protocol]): f"a pickle, which could run any code; {_EXPORT} or .npy" for protocol in range(2, 6)},
}
_SIMULATORS_MOVEMENT = re.compile(rb"^(\$node_\(\d+\) set |\$ns_ at |now=\S+ node=\d+ pos=)", re.MULTILINE)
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


def kind_of(head: bytes, extension: str) -> str:
    """One of NOUNS, "gzip" or "zip"."""
    for signature, kind in _READ.items():
        if head.startswith(signature):
            return kind
    for signature, what in _REFUSED.items():
        if head.startswith(signature):
            raise AscError(f"this is {what}")
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise AscError(f"this is a tar archive; {_UNPACK}")
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        raise AscError(f"this is a bzip2 archive; {_UNPACK}")
    if extension == "mat" and b"\0\0\0" in head[:20]:  # version 4 has no signature
        return "mat"
    if extension in ("dbf", "prj", "cpg"):
        raise AscError("this is one part of a shapefile; give its .shp file, or the zip of all parts")
    return _kind_of_text(head[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n"))


def _kind_of_text(start: bytes) -> str:
    if start.lower().startswith((b"<!doctype html", b"<html")):
        raise AscError("this is a web page, not the data; download the raw file")
    if _SIMULATORS_MOVEMENT.search(start):
        raise AscError(
            "this is a movement file of ns-2 or ns-3, not a table; convert it to one with a row for each time and "
            "device, and the columns time, id, x and y"
        )
    if start.startswith(b"{") or (start.startswith(b"[") and start[1:].lstrip().startswith((b"{", b"[", b"]"))):
        return "json"
    first_line = start.split(b"\n")[0].strip()
    is_header = first_line.count(b">,") + first_line.count(b">;") + first_line.count(b">\t")  # such as <lat>,<lon>
    return "xml" if start.startswith(b"<") and (not is_header or b"</" in first_line) else "text"
