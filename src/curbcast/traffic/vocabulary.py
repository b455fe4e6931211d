"""What publishers call their columns, in the main European languages and a few others."""

import re
import unicodedata
from functools import lru_cache

# For each role: lines of names, best first. Names on one line are equally good.
_NAMES = {
    "counter": """
        counter countpoint countsite countstation countlocation station site estacion estacao
            stazione postazione zaehlstelle zahlstelle zst messstelle messstation messquerschnitt
            mq compteur comptage telpunt meetpunt meetlocatie contador aforo puntomedida punto
            tellepunkt trafikkregistreringspunkt matplats mittauspiste stacja scats 地点 地点番号
        sensor detector loop capteur detecteur detektor sensore spira camera cosit iuac detid
            boucle
        segment arc link location locatie standort tramo troncon intersection
    """,
    "lane": """
        direction dir directionoftravel traveldirection trafficdirection cardinaldirection
            flowdirection approach movement lane channel sentido carril faixa sens voie richtung
            fahrtrichtung fahrstreifen fahrspur spur direzione verso corsia richting rijrichting
            rijstrook retning felt riktning suunta kaista kierunek vehicleclass vehicletype class
            classification fahrzeugart fahrzeugklasse tipovehiculo 方向
    """,
    "count": """
        allmotorvehicles totalvehicles allvehicles motorvehicles totalvolume totalflow totalcount
            totalvehiculos totaltraffic
        total totale totaal gesamt summe
        count volume vol flow vehicles traffic vehiclecount trafficcount trafficvolume trafficflow
            hourlyvolume hourlycount numvehicles nvehicles vehs vehperhour vph vehiculos veiculos
            intensidad volumen conteo contagem fluxo vehicules debit debithoraire trafic anzahl
            fahrzeuge anzfahrzeuge kfz qkfz verkehrsstaerke verkehrsstarke verkehrsmenge veicoli
            transiti conteggio flusso aantal voertuigen intensiteit intensity antal antall
            flowrate trafikkmengde maara liczba pojazdy natezenie 交通量 台数 流量
    """,
    "vehicle": """
        vehicle veh vehicleref vid vehiculo veiculo vehicule fahrzeug veicolo voertuig pojazd
        taxi cab bus car truck tram device unit tracker probe node imei plate licenseplate matricula
            placa kennzeichen targa ordem driver 车辆 車両
        trip track trace trajectory journey
    """,
    "time": """
        timestamp datetime timestart starttime startdatetime intervalstart periodstart start
            begin from fechahora datahora dataora dateheure dateetheure horodatage horodate
            zeitstempel zeitpunkt datumzeit datumtijd beginn debut inicio inizio recordedat
            recordedattime timefrom fra 日時
        time localtime gpstime ts epoch unixtime hora heure uhrzeit zeit ora orario tijd tijdstip
            tid aika czas 時刻 时间
        hour hourofday hr hh stunde uur timme tunti godzina timeofday interval period timeslot
            periodo intervalo franja fascia t 時
        endtime timeend enddatetime intervalend periodend end hourending timeperiodending
    """,
    "date": "date countdate startdate fecha data datum dato paivamaara pvm 日付 日期 "
    "yymmdd jjmmtt\n"
    "day dia jour tag giorno dag",
    "year": "year yr yyyy ano anio any annee jahr anno jaar rok vuosi 年",
    "month": "month mo m mes mois monat mese maand miesiac 月",
    "day": "day d dd dayofmonth dia jour tag giorno dag dzien 日",
    "minute": "minute min mm minuto minuut 分",
    "second": "second seconds",
    "lat": """
        latitude lat latitud latitudine breitengrad breite breedtegraad breddegrad
            szerokosc 緯度 纬度
        y ycoord coordy ykoord nkoord northing utmy posy ypos positiony ym
    """,
    "lon": """
        longitude lon lng long longitud longitudine laengengrad langengrad laenge lengtegraad
            lengdegrad dlugosc 経度 经度
        x xcoord coordx xkoord ekoord easting utmx posx xpos positionx xm
    """,
    "position": """
        position coordinates coords geopoint geopoint2d latlon latlng latlong lonlat lnglat
            coordenadas coordonnees koordinaten coordinate geolocation
        location geometry geom thegeom wkt wktgeom point gps polyline linestring
    """,
    "name": "name nombre nom nome naam bezeichnung description\nroadname street road calle",
    "id": "id no nr code codigo key",
}
_FILLERS = frozenset(
    """id ids no nr nb num number numero nummer code cod codigo codice key ref identifiant
    seq fid of de del du des di the utc gmt local wgs84 wgs 84 deg""".split()  # noqa: SIM905
)
_GLUED = re.compile(r"^id|n?(id|nr|nummer|number|no|code)$")
# Roles whose best names also count as one word among others, as in `gps_latitude`.
_LOOSE = ("lat", "lon", "time", "date", "counter", "position")
_LOOSE_COUNTS = ("volume", "flow", "vehicles", "vehiculos", "vehicules", "veicoli", "fahrzeuge")
_BY_A_WORD = 10
_DIRECTIONS = frozenset(
    """nb sb eb wb northbound southbound eastbound westbound inbound outbound north south east
    west in out r1 r2 ri1 ri2 dir1 dir2""".split()  # noqa: SIM905
)
_NUMBERED_WAY = re.compile(r"(r|ri|richtung|d|dir|direction|sens|sentido|l|lane|spur)\d")
_RUNNING = re.compile(
    r"(?i)a?c?[ck]umul[^\W_]*|(?<![a-z])cum(?![a-z])|running|z(ä|ae|a)hlerstand|totali[sz]er"
)

ENDINGS = frozenset(_NAMES["time"].strip().splitlines()[-1].split())
MAYBE_HOURLY = frozenset(
    ("intensidad", "intensiteit", "intensity", "natezenie", "rate", "flowrate")
)
OF_ONE_VEHICLE = frozenset(
    """speed kph kmh mph length class category type axles weight headway gap lane velocidad vitesse
    geschwindigkeit velocita snelheid longueur klasse""".split()  # noqa: SIM905
)
TOTALS = frozenset(
    """total totals all both sum combined twoway ambos todos totale totaal gesamt summe beide
    tous totalt""".split()  # noqa: SIM905
)


def words(header: str) -> list[str]:
    """Without case, accents or a unit in brackets; `SiteID (no.)` is `site`, `id`."""
    text = unicodedata.normalize("NFKD", header)
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]", " ", text)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


@lru_cache(2**14)
def folded(header: str) -> str:
    return "".join(words(header))


def _ranks(text: str) -> dict[str, int]:
    lines = re.sub(r"\n {12}", " ", text).strip().splitlines()
    return {folded(name): rank for rank, line in enumerate(lines) for name in line.split()}


_RANKS = {role: _ranks(text) for role, text in _NAMES.items()}


@lru_cache(2**14)
def rank(role: str, header: str) -> float | None:
    """How well a header fits a role: lower is better, and None is not at all."""
    found = _rank(role, header)
    if found is None and role == "vehicle" and re.fullmatch(r"\w+(\.\w+){2,}", header):
        return rank(role, header.partition(".")[2])  # a path, as in `vehicle.vehicle.id`
    return found


def _rank(role: str, header: str) -> float | None:
    known, parts = _RANKS[role], words(header)
    whole, core = "".join(parts), "".join(part for part in parts if part not in _FILLERS)
    if role == "count" and {"id", "code", "key", "ref", "type", "status"} & set(parts):
        return None
    if role in ("counter", "vehicle"):  # `station_id` is a better key than `station`
        for name in (core, _GLUED.sub("", whole), re.sub("(id|nr|nummer)$", "", whole)):
            if name != whole and name in known:
                return known[name] - 0.5
    for name in (whole, core):
        if name in known:
            return known[name]
    if role == "count":
        if any(part in _LOOSE_COUNTS for part in parts):
            return _BY_A_WORD
        if says_running(header):  # `cumulative_count` is one, and `cumulative_distance` is not.
            rest = folded(_RUNNING.sub("", header))
            return _BY_A_WORD + 2 if not rest or rest in known else None
        return _BY_A_WORD + 1 if says_daily(header) else None
    found = [known[part] for part in parts if len(part) > 2 and part in known]
    if role not in _LOOSE or not found or (role == "counter" and not _FILLERS & set(parts)):
        return None
    return _BY_A_WORD + min(found)


def names_direction(header: str) -> bool:
    parts = words(header)
    return bool(_DIRECTIONS.intersection(parts) or _NUMBERED_WAY.fullmatch("".join(parts)))


def says_degrees(header: str) -> bool:
    """Whether it names a latitude or a longitude, and not just an x or a y."""
    return any(rank(role, header) in (0, _BY_A_WORD) for role in ("lat", "lon"))


def is_named(role: str, header: str) -> bool:
    """Whether the whole header, and not just a word of it, is a name for the role."""
    found = rank(role, header)
    return found is not None and found < _BY_A_WORD


def says_daily(header: str) -> bool:
    """As the annual average daily traffic does, by its initials in several languages."""
    initials = r"aadt|aadf|aawt|adt|imd|tmja|mja|dtv|tgm|vpd"
    pattern = rf"\b({initials})\d*\b|\bdaily (count|total|traffic|vol|flow|veh)|\bper day\b"
    return bool(re.search(pattern, " ".join(words(header))))


def says_running(header: str) -> bool:
    return bool(_RUNNING.search(header))


def says_hourly(header: str) -> bool:
    slash = r"(/ ?|(veh|vehicles|kfz|fz)[ _])(h|hr|hour|hora|std|uur)\b"
    worded = r"p[eo]r.?(hour|hr?\b|hora|uur)|pro.?stunde|(?<![a-z])vph|horaire"
    hourly = r"(?<!half)(?<!half.)(?<!quarter)(?<!quarter.)hourly"
    return bool(re.search(f"{slash}|{worded}|{hourly}", header.lower()))
