"""Words that suggest what a channel measures, in the languages of common meters and hubs.

They are only hints: the readings decide. Each set is matched against the lower-case words of a
`Name`.
"""

import re

from nilmtk_phased.readers.units import SENSOR_UNITS


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Each spelling of a phase, such as "l1", "p1", "1", "a" or "r", and its name here.
PHASE_IDS = {
    spelling: f"L{number}"
    for number, letters in enumerate(("ar", "bs", "ct"), 1)
    for spelling in (*(f"{code}{number}" for code in ("l", "p", "w", "kw", "")), *letters)
}
# Words before a letter or a number that make it a phase, as in "leg 1".
MARKERS = _words("phase mains main leg line channel ph fase l")
# Words that surely mean power, those that usually do, and those that may as well mean energy.
ONLY_POWER = _words(
    "power apower watt watts mw w kw p leistung wirkleistung vermogen puissance potenza potencia "
    "effekt load demand"
)
POWER = ONLY_POWER | _words("consumption verbrauch verbruik verbr consumo")
POWER_OR_ENERGY = (POWER - ONLY_POWER) | _words(
    "consommation consumi förbrukning forbrug forbruk kulutus usage use used consumed value reading"
)
# Words that say nothing of which thing is measured.
FILLERS = POWER | _words(
    "active act real energy wh kwh net mean avg average in of value reading first last ac "
    "instantaneous consumed usage use used"
)
WHOLE_HOME = _words(
    "mains main total aggregate grid sum house home site meter overall whole household gesamt "
    "summe totaal haus netz hausverbrauch gesamtverbrauch gesamtleistung"
)
# The two directions of a meter: from the grid, and to it.
DRAWN = _words(
    "consumption consumed import imported delivered usage drawn forward positive absorbed bezug "
    "verbr afname levering bought purchased netzbezug"
)
RETURNED = _words(
    "export exported returned return ret received reverse negative einspeisung feedin gelvr "
    "injectie injection surplus sold netzeinspeisung teruglevering"
)
# These may mean generation, or what a meter returns to the grid.
PRODUCED = _words("production produced supplied")
GENERATION = PRODUCED | _words(
    "solar pv photovoltaic photovoltaik inverter generation generated gen yield erzeugung "
    "wechselrichter zonnepanelen balkonkraftwerk turbine photovoltaics pv1 pv2 pv3 pv4 omvormer "
    "onduleur microinverter hoymiles opendtu"
)
BATTERY = _words("battery batterie akku batterij speicher")
CHARGE = _words("charge charging laden")
DISCHARGE = _words("discharge discharging entladen")
# What is left of the home once its metered circuits are taken out.
REST = _words("balance untracked unmetered unmonitored unaccounted remainder remaining rest")
ENERGY = _words("energy energie")
# Words of a running total, such as today's energy.
ACCUMULATED = _words(
    "today yesterday daily day weekly week monthly month yearly year lifetime cumulative counter "
    "summation accumulated zählerstand 1d 1mon"
)
# Anywhere in a name, these say that it is not active power.
NOT_ACTIVE = _words("apparent apparente aprt reactive réactive react scheinleistung blindleistung")
MONEY = _words(
    "cost costs kosten coût cout costo coste price prices preis prijs prix precio eur euro euros "
    "usd gbp chf aud cad sek nok dkk pln czk pence cents vat btw mwst tax fee fees revenue "
    "earnings savings compensation vergütung betrag bedrag montant importe importo spend spent "
    "charges dollar dollars payment payable"
)
SHARES = _words("share percent percentage pct ratio anteil quote autarky autarkie sufficiency")
EMISSIONS = _words("co2 carbon emission emissions")
# These are another supply, unless they say what an appliance burns: "gas boiler".
FUELS = _words("gas gaz erdgas m3 m³ therm therms ccf litres liters gallons")
# Words for the part of the home's load that the grid supplies, or that its own generation does.
FROM_GRID = _words("grid import imported bought purchased bezug netzbezug afname")
SELF_USED = _words("self own direct eigenverbrauch direktverbrauch selfconsumption autoconsumo")
# What a meter's registers are called by, where it has one for each tariff.
TARIFF = re.compile(
    r"\b((tariff?|tarief|rate|register|tarifa|fascia|t) ?[1-6]"
    r"|(off|on|mid|super off) ?peak|peak|shoulder"
    r"|(high|low|day|night|normal|standard)( (tariff?|rate))?|ht|nt|(hoch|nieder)tarif|dag|nacht"
    r"|tag|dal|piek|normaal|laag|hoog|hp|hc|heures (pleines|creuses)|punta|llano|valle|economy)\b"
)
# Anywhere in a name, these say that it is another quantity than power.
QUANTITIES = _words(
    "voltage pf factor frequency freq temperature temp humidity rssi spannung thd illuminance "
    "linkquality uptime pressure tariff soc visibility dewpoint cloud precip wind "
    "signal wifi timestamp spanning tension stromstärke stromstarke stroom courant intensity phi "
    "neutral harmonic harmonics"
)
# These say so only as the last word: a circuit may well be called "current TV".
LAST_WORDS = _words(
    "v va kva var kvar varh kvarh vah hz amps amp volt volts ma mw mwh current strom id serial "
    "srl sn seq status state level rate count number row ip mac address version firmware"
)
# Of those, the ones that circuits are called by too: "Upper level", "Chevy Volt".
EVERYDAY = _words("level volt wind cloud signal freq stroom courant mac")
EXTREMES = _words("max min maximum minimum peak")
# Power that nothing draws.
NOTIONAL = EXTREMES | _words("average avg limit setpoint target forecast estimated rated thermal")
# A utility meter's registers, as in "1.7.0" or "181", name a direction and no thing.
REGISTER = re.compile(r"(?<![^\W_])([12])[._]?[78][._]?[012](?![^\W_])")
# What the full form of a register's code adds, as in "1-0:1.8.0*255".
REGISTER_ADDRESS = re.compile(r"\b1-[01]:|\*255\b")
# Units in brackets at the end of a name that are no electricity's: coins, masses, volumes, heat.
OTHER_UNIT = re.compile(r"[(\[](p|ct?|kr|öre|øre|rp|k?g|l|gal|[GM]J)[)\]]$")
# A hub's other sensors, by the unit at the end of a name. Some units are words without brackets.
SENSOR_UNIT = re.compile(rf"(?i)((^|[\W_])({SENSOR_UNITS})|[(\[](db|dba|pa|bar|mm|cm|mv))[)\]]?$")
# What loggers call their columns. The second kind could be the names of breakers.
SURE_CODE = re.compile(r"(k?va|k?var|k?varh|k?vah|pf|cos|hz|[uvi]rms)(l?[123]|[abcn]|tot|avg)?")
DOUBTFUL_CODE = re.compile(r"[uvisqf](l?[123]n?|[abcn]n?|12|23|31|ln|ll|tot|avg)?|al?[123]")
# Names that some tables carry beside their readings, as one word.
NOT_READINGS = re.compile(
    r"(voltage|current|temp)l?\d|leg[123][va]|n|year|month|week|weekday|day|hour|minute|unix|epoch"
    r"|dataid|issues|soc"
)
