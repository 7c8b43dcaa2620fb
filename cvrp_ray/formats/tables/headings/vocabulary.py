"""The words that headings are made of, by what they speak of.

They are in lower case and without accents. A plural in -s need not be listed.
"""

from fractions import Fraction

Words = frozenset[str]
KNOWN: set[str] = set()
"""Every word of this module. A heading such as `SERVICETIME` is split into these."""


def whole(text: str) -> Words:
    """Words that count only where they stand alone."""
    return frozenset(text.split())


def known(text: str) -> Words:
    KNOWN.update(whole(text))
    return whole(text)


def _sizes(*groups: tuple[str, Fraction | int]) -> dict[str, Fraction]:
    return {word: Fraction(size) for text, size in groups for word in known(text)}


MINUTES_IN = _sizes(
    ("ms milliseconds", Fraction(1, 60_000)),
    ("s sec secs second seconds sek sekunden secondes segundos", Fraction(1, 60)),
    ("min mins minute minutes minuten minutos", 1),
    ("h hr hrs hour hours hourly std stunde stunden heures horas", 60),
    ("days", 24 * 60),
)
KM_IN = _sizes(
    ("m meter meters metre metres", Fraction(1, 1000)),
    ("km kms kilometer kilometers kilometre kilometres", 1),
    ("mi mile miles", Fraction("1.609344")),
)
KG_IN = _sizes(
    ("g gram grams", Fraction(1, 1000)),
    ("kg kgs kilo kilos kilogram kilograms", 1),
    ("lb lbs pound pounds", Fraction("0.45359237")),
    ("t tonne tonnes", 1000),
)
LITRES_IN = _sizes(
    ("l liter liters litre litres", 1), ("m3 cbm", 1000), ("ft3 cuft", Fraction("28.316846592"))
)
A_TIME_UNIT, A_DISTANCE_UNIT, A_DIGIT = "<time unit>", "<distance unit>", "<digit>"
"""What stands for any such word among a heading's words. The digit 1 stands for itself."""
DIGITS = frozenset({"1", A_DIGIT})
FILLERS = known(
    "the of at in if de del per deg degrees decimal eur euro usd gbp chf hh mm ss hhmm utc"
)

# What a row is
STOP = known(
    "stop customer cust client node location loc site store shop order job task visit shipment "
    "delivery deliveries deliver drop dropoff destination dest point place address consignee "
    "recipient outlet kunde kunden liefer lieferung auftrag cliente entrega livraison"
)
DEPOT = known("depot warehouse hub dc lager")
VEHICLE = known("vehicle vehicles truck trucks van lorry car fleet fahrzeug vehicule vehiculo")
NUMBER = known("no number nr num nummer")
ID = known("id key ref reference code") | NUMBER
NAME = known("name label")
TYPE = known("type kind role category class typ tipo")
PLACE = known("location loc place site node customer cust client store shop matrix")
AREA = known("zip zipcode postcode postal plz address city town")

# Places
X, Y = known("x easting"), known("y northing")
LATITUDE = known("lat latitude latitud breite breitengrad")
LONGITUDE = known("lon lng long longitude longitud lange langengrad")
POSITION = known("coord cord coordinate pos position gps geo utm wgs")

# Loads
DEMAND = known("demand demande demanda bedarf")
QUANTITY = known("quantity quantities qty load amount unit size menge quantite cantidad")
WEIGHT = known("weight wt mass gewicht poids peso")
VOLUME = known("volume vol cube volumen")
PACKAGES = known("pallet parcel package box boxes")
COUNTED_GOODS = PACKAGES | known(
    "crate cage case carton tote container bag bin piece pcs seat passenger person people"
)
LOAD_UNITS = frozenset({*KG_IN, *LITRES_IN}) | known("ton")
LOAD = DEMAND | QUANTITY | WEIGHT | VOLUME | PACKAGES | LOAD_UNITS
TOTAL = known("total gross")
PICKUP = known("pickup collect collection abholung recogida")
BACKHAUL = known("backhaul return returns empties")
CAPACITY = known("capacity capacities cap payload kapazitat nutzlast capacite capacidad")

# Time
TIME = known(
    "time date datetime zeit zeiten uhrzeit tijd tiempo tempo temps heure hora horario horaire"
) | {A_TIME_UNIT}
WINDOW = known(
    "window tw tws twe sla venster finestra fascia janela slot "
    "timeframe fenster ventana fenetre creneau appointment appt"
)
OPENS = known(
    "open opens opening ready earliest early fruhestens offnung offnungs apertura ouverture"
)
CLOSES = known("close closes closing due latest late deadline cutoff spatestens cierre fermeture")
START = known("start begin from von ab beginn debut inicio desde")
END = known("end to until till bis finish ende fin hasta")
AFTER, BEFORE = known("after"), known("before by")
ARRIVAL = known("arrival arrive available availability")
SERVICE = known("service svc serv srv servicio servizio servico")
HANDLING = known("dwell unload unloading offload handling loading stay onsite stand entlade")
DURATION = known("duration dur dauer durata duree duracion length")
PREPARATION = known("setup parking install installation assembly")
REQUESTED = known("requested required promised preferred confirmed booked allowed")
EXPECTED = REQUESTED | known("planned scheduled expected estimated est")
PART_OF_DAY = known("am pm morning afternoon evening noon night vormittag nachmittag")
DAY = known("day weekday wochentag tag jour dia")
SHIFT = known("shift work working schicht duty")
DEPARTURE = known("departure depart leave")

# Costs and limits
COST = known("cost rate price fee charge wage kosten cout coste costo")
PENALTY = known("penalty penalties prize")
LATE = known("late lateness tardiness tardy delay")
UNSERVED = known("unserved unassigned unvisited skip miss missed outsourcing rejection non not")
MAXIMUM = known("max maximum maximal limit")
DISTANCE = known("distance dist range mileage") | {A_DISTANCE_UNIT}
ROUTE = known("route tour trip daily")
FIXED = known("fixed fix")
WAITING = known("waiting wait idle earliness")
OVERTIME = known("overtime")
REGULAR = known("regular normal nominal standard")
COUNT = known("count quantity qty available anzahl")
SKILL = known("skill capability capabilities qualification specialty specialties")
NEEDED = known("required requires require requirement need needed must only")
MANDATORY = known("required mandatory")

# The working day
BREAK = known("break lunch pause pausen pausa pauze descanso rest")
RELEASE = known("release")
CLOSED = known("closed geschlossen cerrado")
RELOAD = known("reload reloading")
TRIPS = known("trips multitrip")
DRIVING = known("driving drive travel")
SECOND = known("second 2nd alt alternative alternate")
SPEED = known("speed velocity kmh kph mph")
PROFILE = known("profile matrix")

# Rules that no column is read for
PAIR = known("pair paired sibling precedence predecessor successor precede follow")
FREQUENCY = known("frequency periodicity")
CONFLICT = known("incompatible incompatibility incompatibilities compatibility conflict")
EQUIPMENT = known(
    "refrigerated refrigeration reefer frozen chilled cooling liftgate taillift hazmat hazardous "
    "adr crane forklift equipment"
)
ASSIGNED = known("allowed assigned permitted preferred forbidden excluded compatible dedicated")
RESTRICTION = known("restriction restricted constraint")
DRIVER = known("driver")
PERSON = DRIVER | whole(
    "technician tech engineer installer courier rider nurse carer employee worker staff crew team "
    "fahrer techniker monteur mitarbeiter chauffeur technicien conducteur livreur conductor "
    "tecnico chofer repartidor motorista autista kierowca"
)
NEGATION = whole(
    "no not non never without except forbidden excluded banned kein keine nicht ohne sans pas sin "
    "sem nao senza geen niet nie bez"
)
PLATE = known("plate registration reg licence license kennzeichen")

# What states no rule, whatever else the heading says
REMARK = known(
    "note comment remark instruction description desc memo phone telephone tel mobile fax email "
    "mail contact url rating review credit invoice payment status manager"
)
RECORD = known(
    "created creation placed ordered entered received booked updated modified registered accept "
    "accepted confirmed timestamp actual previous last history historical delivered completed eta "
    "purchase signup since today zone timezone booking scan call added was "
    "request bestell checkout transaction submitted taken lifetime"
)
STATISTIC = known("mean avg average sd stdev var variance forecast cumulative cum share rank score")
OF_THE_ENGINE = known("fuel tank engine battery")
known(
    "is has instance index round home base origin optional split priority reward variable lower "
    "upper ub arrive complete use ended week month datum fecha access feature multi multiple "
    "st stock supply minimum active skipped skippable broken unavailable business receiving "
    "autonomia autonomie reichweite pick least most factor multiplier routing"
)
