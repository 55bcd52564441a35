"""Zipped shapefiles."""

import codecs
import io
import re
import warnings
from collections.abc import Mapping

from ...ledger.errors import InputError
from ..tables.read_options import ReadOptions
from ..text_encodings import decode
from .features import Features, one_layer
from .systems import unless_wgs84

# By the language byte of a .dbf. 0x57 says only 'ANSI', and is left to be guessed.
_LANGUAGE_PAGES = {
    0x01: 437, 0x02: 850, 0x03: 1252, 0x13: 932, 0x26: 866, 0x4D: 936, 0x4E: 949, 0x4F: 950,
    0x58: 1252, 0x59: 1252, 0x64: 852, 0x65: 866, 0x7C: 874, 0x7D: 1255, 0x7E: 1256, 0xC8: 1250,
    0xC9: 1251, 0xCA: 1254, 0xCB: 1253, 0xCC: 1257,
}  # fmt: skip


def read_shapefiles(members: Mapping[str, bytes], name: str, options: ReadOptions) -> Features:
    """`members` are by their names in lower case."""
    stems = [member[:-4] for member in members if member.endswith(".shp")]
    titles = [stem.rpartition("/")[2] for stem in stems]
    layers = {}
    for stem, title in zip(stems, titles, strict=True):
        if f"{stem}.dbf" not in members:
            raise InputError(f"{name} lacks {stem}.dbf, which holds the shapefile's attributes.")
        try:
            layers[title if titles.count(title) == 1 else stem] = _layer(members, stem, options)
        except InputError:
            raise
        except Exception as error:  # pyshp lets struct, index and value errors through
            raise InputError(f"{name}: the shapefile {stem} is damaged: {error}.") from None
    return one_layer(layers, name, options.sheet)


def _layer(members: Mapping[str, bytes], stem: str, options: ReadOptions) -> Features:
    import shapefile

    system = members.get(f"{stem}.prj", b"").decode("utf-8-sig", "replace").strip()
    layer = Features(crs=unless_wgs84(system), lacks_crs=not system)
    shp, dbf = (members[f"{stem}.{part}"] for part in ("shp", "dbf"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # pyshp only warns of a file that is cut off
        # Latin-1 keeps every byte, for the project's one decoder to read.
        reader = shapefile.Reader(shp=io.BytesIO(shp), dbf=io.BytesIO(dbf), encoding="latin-1")
        shapes, records = list(reader.iterShapes()), list(reader.iterRecords(deleted_as_None=True))
    rows = [record.as_dict() if record else record for record in records]
    texts = {each: None for row in rows if row for pair in row.items() for each in pair}
    encoding = options.encoding or _code_page(members.get(f"{stem}.cpg", b""), dbf[29])
    if encoding is None:
        # All at once, since one short name is too little to guess from.
        sample = "\n".join(each for each in texts if isinstance(each, str)).encode("latin-1")
        encoding = layer.guessed_encoding = decode(sample, f"{stem}.dbf", None)[1]

    def decoded(text: str) -> str:
        # A field's width may cut a character in two, which an incremental decoder holds back.
        try:
            return codecs.getincrementaldecoder(encoding or "utf-8")().decode(
                text.encode("latin-1")
            )
        except (UnicodeError, LookupError):
            return decode(text.encode("latin-1"), f"{stem}.dbf", encoding)[0]

    for shape, row in zip(shapes, rows, strict=True):
        if row is None:
            continue
        attributes = {
            decoded(key): decoded(value) if isinstance(value, str) else value
            for key, value in row.items()
        }
        if "POINT" in shape.shapeTypeName:
            heights = [*getattr(shape, "z", ()), *[None] * len(shape.points)]
            for point, height in zip(shape.points, heights, strict=False):
                layer.add_point(attributes, [*point[:2], height])
        elif "LINE" in shape.shapeTypeName or not shape.shapeType:
            layer.add_geometry(shape.__geo_interface__ if shape.shapeType else None, attributes)
        else:
            layer.leave_out(attributes)
    if deleted := rows.count(None):
        layer.notes.append(f"records marked as deleted were left out: {deleted:,}.")
    return layer


def _code_page(cpg: bytes, language: int) -> str | None:
    """None if the file names none that is known, as with 'System'."""
    page = cpg.decode("utf-8-sig", "replace").strip().lower()
    if iso := re.fullmatch(r"(?:iso)?[ _-]?8859[ _-]?([0-9]{1,2})", page):
        page = f"iso8859-{iso[1]}"
    elif number := re.fullmatch(r"(?:ansi|oem|windows|cp)?[ _-]?([0-9]{3,5})", page):
        code = int(number[1])
        page = f"iso8859-{code - 28590}" if 28590 < code < 28606 else f"cp{code}"
    try:
        return codecs.lookup(page).name
    except (LookupError, ValueError):
        return f"cp{_LANGUAGE_PAGES[language]}" if language in _LANGUAGE_PAGES else None
