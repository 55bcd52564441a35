"""A tower list's headers in English, Spanish, Portuguese, French, German and Indonesian.

Wind, weight, mean and ruling spans are not spans, and a tower's height is not its elevation.
"""

from ..tables.headers import LINE_HEADERS, TOWER_HEADERS, Vocabulary
from ..tables.read_options import each_of
from ..tables.table import Column, Table
from .features import X, Y, Z

_OTHER_SPAN = (
    "((longitud|comprimento|longueur|panjang|jarak)( del?| do| de la)? )?"
    "(vano|v[aã]o|port[eé]e|gawang)"
    "|spannweite|(spann)?feldl(ä|ae)nge|spannfeld|(panjang|jarak) span"
)
#: Each may head spans or a running total.
DISTANCE = "distance|dist|dist[aâ]ncia|abstand|entfernung|jarak"
_SPAN = f"(span|span length|span len|length|{DISTANCE}|{_OTHER_SPAN})"
_TOWER = "( (tower|twr|structure|str|pole|pylon|support))?"
_AHEAD = (
    f"(ahead|ahd|forward|fwd|fore|front|next|(to|from)( the)? (next|following){_TOWER}"
    "|adelante|siguiente|([aà] |de )?(frente|vante)|seguinte|avant|suivante"
    "|vor|vorw(ä|ae)rts|(ke )?depan)"
)
_BACK = (
    "(back|bk|backward|behind|rear|previous|prev|(from|to)( the)? (prev|previous|preceding|"
    f"last){_TOWER}|atr[aá]s|anterior|([aà] |de )?r[eé]|arri[eè]re|pr[eé]c[eé]dente"
    "|zur(ü|ue)ck|r(ü|ue)ckw(ä|ae)rts|(ke )?belakang)"
)
_DEGREES = (
    "( (deg|degs|degree|degrees|dd|dms|decimal|dec|wgs ?84|gps|n|e|s|w|north|south|east|west"
    "|o|norte|sur|sul|nord|s[uü]d|este|leste|est|ost|oeste|ouest"
    "|utara|selatan|timur|barat|lu|ls|bt|bb))*"
)
_GEOGRAPHIC = "(geogra(f|ph)ische )?"
_LENGTH_OR_LONGITUDE = ("longitud", "länge", "laenge")
_SYSTEM = "(gps |utm |tower |structure |decimal )?"

TOWER_LIST: Vocabulary = {
    "tower": (
        *TOWER_HEADERS,
        "from|name|label|waypoint|ref|desde|von( mast)?|dari( tower| menara)?",
        "id|(asset|facility|point) ?(id|name|no)|code|nombre|nome?|nama|bezeichnung",
        "no|nr|number|feature id|c[oó]digo|kode|n[uú]m[eé]ro|nummer|nomor",
    ),
    "to": (
        r"(to|end|ahead|next) ?(tower|twr|structure|str|pole)( id| no| number| name)?|to|tower to",
        "hasta|(bis|nach)( mast)?|ke( tower| menara)?",
    ),
    "span-back": (f"{_SPAN} ?{_BACK}|{_BACK} ?{_SPAN}",),
    "span-ahead": (f"{_SPAN} ?{_AHEAD}|{_AHEAD} ?{_SPAN}",),
    # Which way it runs is settled from the values.
    "span": (
        "(horizontal |actual )?span( ?length| len| distance)?",
        f"length|len|{_OTHER_SPAN}",
        "extens[aã]o|comprimento|longueur|panjang",
    ),
    "chainage": (
        "chainage|chain|ch|station|stationing|sta|(line|tower|structure) (station|chainage)"
        "|(cumulative|cum|cumul|accumulated|running|progressive|total)"
        "( (distance|dist|length|span|spans|chainage))?|mile ?post|mileage|kp"
        "|(dist[aâ]ncia )?(progress?iva|acumulad[ao])|abscisa|kilometraje|pk|(distance )?cumul[eé]e"
        "|stationierung|kilometrierung|(jarak )?kumulatif",
        "((distance|dist|chainage) )?from .+|km|mi|m",
        f"{DISTANCE}|position|location",
    ),
    "lat": (
        "point y",
        f"{_SYSTEM}(lat|latitude?|{_GEOGRAPHIC}breite|breitengrad|(garis )?lintang){_DEGREES}",
        f"{_SYSTEM}(y northing|northing|north|y)( coord(inate)?)?"
        "|(coordenada |utm )?(norte|y)|hochwert|nordwert",
    ),
    "lon": (
        "point x",
        f"{_SYSTEM}(lon|long|lng|longitude?|{_GEOGRAPHIC}l(ä|ae)nge(ngrad)?|(garis )?bujur)"
        + _DEGREES,
        f"{_SYSTEM}(x easting|easting|east|x)( coord(inate)?)?"
        "|(coordenada |utm )?(l?este|x)|rechtswert|ostwert",
    ),
    "coordinates": (
        f"{_SYSTEM}(coord(inate)?s|lat(itude)? ?(lon|long|lng|longitude))|gps|wkt|geom(etry)?"
        "|coordenadas|coordonn[eé]es|koordinat(en)?",
    ),
    "elevation": (
        "(ground |base |tower |centerline )?(z )?(elevation|elev|ele|altitude|alt|z)( asl| amsl)?"
        "|cota|altitud|elevaci[oó]n|eleva[cç][aã]o|gel(ä|ae)ndeh(ö|oe)he|elevasi",
        "point z",
    ),
    "sequence": (
        "(sequence|seq|order|sort order|line order)( no| number)?"
        "|secuencia|orden|sequ[eê]ncia|ordem|ordre|reihenfolge|urutan",
    ),
    "splice": (
        (
            "(has |is |opgw |fibre |fiber )?(splice|joint)s?( box| tower| point| flag| y n)?( no|"
            " id| number)?"
        ),
        "((caja|caixa|bo[iî]te|bo[iî]tier) (de |d )?)?"
        "(empalme|emenda|[eé]pissure|jonction|raccordement)( s n| o n)?"
        "|(lwl )?(muffe|spleiss)( j n)?|sambungan( y t)?",
    ),
    "tap": (
        "(has |is |line )?(tap|tee|t off|tee off)s?( tower| point| flag| y n)?",
        "derivaci[oó]n|deriva[cç][aã]o|d[eé]rivation|piquage|abzweig|percabangan",
    ),
    "speed": (
        "(wave |propagation |tw )?(speed|velocity)( factor| ahead| back)?( c| pu| %)?|vf|vop",
    ),
    "line": LINE_HEADERS,
    "symbol": ("sym|folder",),
}


def settle_shared_headers(table: Table) -> None:
    """Some headers mean one thing or another by what stands beside them."""
    headers = {column.header for column in table.columns}
    is_map = table.grid.is_map
    has_latitude = any(each.unit is None for each in table.roles.get("lat", []))
    for role, columns in list(table.roles.items()):
        for column in (each for each in list(columns) if not each.is_named):
            # ArcGIS's POINT_X is a copy of the geometry, and may be stale.
            is_copy = (
                is_map and column.words in {X, Y, Z} & headers and column.header != column.words
            )
            is_design = (
                is_map and role == "tower" and len(columns) > 1 and _holds_kinds(table, column)
            )
            is_length = column.words in _LENGTH_OR_LONGITUDE and bool(
                column.unit or not has_latitude
            )
            is_width = column.words == "breite" and column.unit is not None
            if is_copy or is_design or is_length or is_width:
                columns.remove(column)
            if is_length and "" not in each_of(table.options.columns.get("span", ())):
                table.roles.setdefault("span", []).append(column._replace(rank=2))
        if not columns:
            del table.roles[role]


def _holds_kinds(table: Table, column: Column) -> bool:
    """As OpenStreetMap's 'structure' does, which is lattice or tubular."""
    kinds = {str(cell) for cell in table.cells(column) if cell is not None}
    return len(kinds) <= len(table.rows) / 2 and not any(map(str.isdigit, "".join(kinds)))
