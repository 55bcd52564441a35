"""Made-up relay files, as the manuals lay them out. A time is as 2024-03-14T03:12:44.127."""

import io
import zipfile
from datetime import datetime

NO_RESULT = "$$$$.$$"


def _crlf(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


def zipped(members):
    """A zip file's bytes, from each member's bytes by its path."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, member in members.items():
            archive.writestr(path, member)
    return content.getvalue()


def summary(
    relay="NORTH 411L",
    station="NORTH",
    time="2024-03-14T03:12:44.127",
    tw="12.46",
    z="13.10",
    *,
    unit="mi",
    z_method="ME",
    flm=None,
    event="BG T",
    number=10002,
    source="HIRIG",
    origin="LOCAL",
):
    """An SEL-411L event summary. `tw` or `z` may be None, for no result."""
    when = datetime.fromisoformat(str(time))
    flm = flm or ("TW" if tw else z_method)
    clock = f"{when:%H:%M:%S}.{when.microsecond // 1000:03}"
    return _crlf(
        [
            f"{relay:<42} Date: {when:%m/%d/%Y}  Time: {clock}",
            f"{station:<42} Serial Number: 0000000000",
            "",
            f"Event: {event:<13} FLM: {flm:<16} Time Source: {source}",
            f"TW Location: {tw or NO_RESULT}({unit})   "
            f"Z-Based Location: {z or NO_RESULT}({z_method})   From: {origin}",
            f"Event Number: {number}  Shot 1P: 0  Shot 3P: 0  Freq: 60.00  Group: 1",
        ]
    )


def tw_header(
    relay="NORTH 411L",
    station="NORTH",
    time="2024-03-14T03:12:44.123456789",
    *,
    phase="B",
    valid=True,
    length="28.40",
    unit="MI",
    cable_yards="150",
    velocity="0.98000",
):
    """An SEL-411L traveling-wave header whose peak on `phase` is at `time`, to the nanosecond.

    With no `relay` it names nobody. A `summary()` may be put before it.
    """
    second, _, fraction = time.removesuffix("Z").partition(".")
    stem = f"{datetime.fromisoformat(second):%d/%m/%Y,%H:%M:%S}"
    peak_ns = int(fraction.ljust(9, "0"))
    lines = [f'RID := "{relay}"', f'SID := "{station}"'] if relay else []
    lines.append("TW Fault Location Information")
    for place, each in enumerate("ABC", start=1):
        own_ns = peak_ns if each == phase else (peak_ns + 700 * place) % 10**9
        is_valid = valid or each != phase
        lines += [f"TPK{each} = {stem}.{own_ns:09}", f"PPK{each} = 1", f"PKOK{each} = {is_valid:d}"]
    return _crlf(
        [
            *lines,
            f"TWSPL = {'ABC'.index(phase) + 1}",
            "TW Fault Detector Information",
            f"TWTSFD = {stem}.{max(peak_ns - 1400, 0):09}",
            "TW Settings",
            f"Line Length Units (mi,km) : {unit}",
            f"Line Length for TW Fault Location (0.20-1000) : {length}",
            f"Secondary Cable Length in Yards (0-2000) : {cable_yards}",
            f"Propagation Vel.(pu in Speed of Light) (0.10000-1) : {velocity}",
            "Internal Fault Condition for TWFL (SELogic Eq.) = TRIP",
        ]
    )


def checked_row(*cells):
    row = "".join(f"{cell}," for cell in cells)
    return f'{row}"{sum(row.encode()) % 65536:04X}"'


def _quoted(*names):
    return [f'"{name}"' for name in names]


def cev(
    relay="NORTH 421",
    station="NORTH",
    time="2024-03-14T03:12:44.127",
    location="13.10",
    *,
    tw=None,
    unit="mi",
    event="BG T",
    number=10002,
    settings=None,
    framed=True,
):
    """A compressed event. With `tw` it is a 411L's, in `unit`; otherwise `location` is bare.

    `settings` is a dict, such as {"LL": "28.40"}.
    """
    when = datetime.fromisoformat(str(time))
    fields = {"EVENT_NUM": number, "EVENT": f'"{event}"', "SAM/CYC_A": 4, "NUM_OF_CYC": 1}
    if tw:
        fields["FLM"] = '"TW"'
        fields["TW_LOCATION"] = f'"{tw}({unit})"'
        fields["Z_BASED_LOCATION"] = f'"{location or NO_RESULT}(ME)"'
    else:
        fields["LOCATION"] = location or NO_RESULT
    clock = (when.hour, when.minute, when.second, when.microsecond // 1000)
    rows = [
        _quoted("FID", "RID", "SID"),
        _quoted("FID=MADE-UP", relay, station),
        _quoted("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC"),
        (when.month, when.day, when.year, *clock),
        _quoted(*fields),
        fields.values(),
        _quoted("IA(A)", "FLOC", "TRIG"),
        *((current, "77.70", " ") for current in (0, 900, 0, -900)),
    ]
    if settings:
        block = "".join(f"{name:<7} := {value}\r\n" for name, value in settings.items())
        rows += [['"SETTINGS"'], [f'"\r\nGroup 1\r\n{block}"']]
    report = _crlf(checked_row(*row) for row in rows)
    return b"\x02" + report + b"\x03" if framed else report


def twfl_header(location="20.052", method="SE TW", *, unit="km", line=1):
    """An SEL-TWFL header. Its record's .cfg gives the names and the time."""
    return _crlf(
        [
            f'"L{line}_Fault_Location","{location or NO_RESULT}({unit})"',
            f'"L{line}_Fault_Location_Method","{method}"',
        ]
    )


def comtrade_config(
    relay="NORTH 411L", station="NORTH", time="2024-03-14T03:12:44.123000", *, time_code=None
):
    """The .cfg of a record that is too slow for waves. Its .dat is `COMTRADE_DATA`."""
    second, _, fraction = time.partition(".")
    stamp = f"{datetime.fromisoformat(second):%d/%m/%Y,%H:%M:%S}.{fraction[:6]:0<6}"
    return _crlf(
        [
            f"{station},{relay},{1999 if time_code is None else 2013}",
            *("1,1A,0D", "1,IA,A,,A,1,0,0,-32767,32767,1,1,P", "60", "1", "2000,3"),
            *(stamp, stamp, "ASCII", "1"),
            *(() if time_code is None else (f"{time_code},{time_code}", "0,0")),
        ]
    )


COMTRADE_DATA = _crlf(["1,0,10", "2,500,900", "3,1000,-850"])
