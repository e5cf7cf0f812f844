"""What a column's name says of its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNIT_SPELLINGS = {
    "seconds": "s sec secs second",
    "milliseconds": "ms",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour std stunden heures horas ore uren timmar ч часы",
    "days": "d day tage jours dias giorni dagen",
    "weeks": "wk wks week wochen semaines semanas",
    "months": "mo month monat monate mois mes meses mesi",
    "years": "y yr yrs year jahr jahre annee annees ans anos",
    "cycles": "cycle zyklen ciclos cicli lastwechsel",
    "kilocycles": "kcycles",
    "revolutions": "rev revs",
    "kilometres": "km kilometers",
    "miles": "mi",
    "gpa": "",
    "mpa": "",
}
UNITS = {word: unit for unit, others in _UNIT_SPELLINGS.items() for word in (unit, *others.split())}

_TIME = words(
    "time times life lives lifetime lifetimes lifespan age duration ttf tte futime survtime exit "
    "runtime mileage distance strength zeit lebensdauer laufzeit dauer temps duree tiempo tempo "
    "tsn csn tso tsi tbf odometer betriebsstunden betriebszeit betriebsdauer ausfallzeitpunkt "
    "standzeit laufleistung kilometrage vida edad duracion durata levensduur наработка ресурс"
)
_TIME_STEMS = re.compile("stunden|zeit$|dauer|tijd|czas|время|时间|時間|寿命|시간|수명")
_OTHER_SPANS = re.compile(
    r"down ?time|\bdown\b|repair\b|\bm?ttr\b|outage|labou?r|\bman\b|delay|\blead\b|wait|respons|"
    r"restor|stoppage|warranty (?:period|term|length)|reparat|stillstand|instandsetz|arret|parada"
)
_NEVER_A_LIFE = re.compile(
    r"\b(warranty|garantie|per|rated|design|nominal|expected|planned|target)\b|"
    r"(service|maintenance|inspection|pm|overhaul) interval"
)
_AT_START = re.compile(r"\bat (install|commission|fit)")
_CALENDAR_SPANS = words("year month week day cycle jahr monat annee mes")
_TIME_FILLER = words(
    "to at of in until or on failure fail event survival observed operating run "
    "running test service elapsed end since new de vie"
)
_EVENT = words(
    "event events failed failure failures fail dead death died observed delta broken uncensored "
    "ausfall ausgefallen"
)
_CENSORED = words(
    "censored suspended suspension suspensions running survived survivors alive working operating "
    "ok runout zensiert"
)
_STATUS = words("status state estado etat statut stato zustand")
_UNDIRECTED = words("censor cens censoring censorship outcome result indicator flag fs")
_STATUS_FILLER = words("is has was right still unit indicator flag code status occurred")
_COUNT = words("count counts frequency freq qty quantity multiplicity anzahl")
_MAYBE_COUNT = words("n number num units items pieces pcs cases stuck menge nombre cantidad")
_WEIGHT = words("weight weights wt wts wgt ipw gewicht gewichtung poids peso ponderation")
_COUNT_FILLER = words("of in state no")
_ENDS = {
    "lower": words("lower left lo low from l lb"),
    "upper": words("upper right hi high to r ub"),
}
_END_FILLER = words("bound limit end endpoint interval censoring")
_ENTRY = words("entry enter entered truncation truncated trunc ltrunc lefttrunc")
_CUTOFF = re.compile(r"\b(r|right|upper) ?trunc|trunc\w* (right|upper|r)\b|^cutoff( age)?$")
_CAUSE = words("mode cause reason mechanism type grund ursache motif motivo causa")
_CALENDAR = words("date dates datum timestamp datetime fecha")
_START = words("start begin tstart t0 initial")
_REMOVED = words("removed removals withdrawn withdrawals")
LABELS = words(
    "id serial sn no nr index idx row obs observation unnamed rownames unit item specimen sample "
    "part name label subject patient component device machine batch lot group grp arm treatment "
    "trt rx sex gender site location plant line rig station position supplier vendor manufacturer "
    "model material design operator technician tester inspector lab shift colour color city region "
    "country note notes comment comments remark remarks description replicate rep block "
    "chamber version product customer category temp temperature humidity cost price"
)
_MEASURES = words("stress load voltage volts kv pressure current speed length width size dose")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def plain(text: str) -> str:
    """Text without its case, accents, invisible marks or extra spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text)
    kept = (c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join("".join(kept).casefold().split())


@dataclass(frozen=True)
class Header:
    """A name's likely role. It is ``sure`` where no word of the name is left unexplained.

    Beside the roles that columns take, there are ``status`` (which way round is not said),
    ``cause``, ``date``, ``start``, ``removed``, ``weight``, ``span`` (a time that is no life, such
    as a repair's), ``label`` (never used) and ``measure`` (a covariate, or a strength).
    """

    role: str | None = None
    sure: bool = False
    unit: str | None = None
    remark: str = ""
    """What stands in brackets."""
    text: str = ""
    """The name's words in lower case, with single spaces between."""
    clock: str = ""
    """A format that the name gives, such as ``h:mm``."""

    def says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self.text))


def without_brackets(name: str) -> str:
    return _BRACKETS.sub(" ", name)


@lru_cache(maxsize=4096)
def interpret(name: str) -> Header:
    remark = " ".join(" ".join(_BRACKETS.findall(name)).split())
    bare = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", without_brackets(name))
    tokens = re.findall(r"[^\W_]+", plain(bare))
    units = [word for word in tokens if word in UNITS and (len(word) > 1 or word != tokens[0])]
    unit = remark.removeprefix("in ") or None
    if units and not unit:
        as_written = re.search(rf"(?i)(?<![a-z]){units[-1]}(?![a-z])", bare)
        unit = as_written[0] if as_written and units[-1].endswith("pa") else units[-1]
    if unit and (len(unit.split()) > 3 or len(unit) > 24 or "+" in unit):
        unit = None  # A comment.
    text = " ".join(tokens + ["percent"] * ("%" in name))
    if re.search(r"°|^(deg ?)?[cfk]$", plain(remark)) or name.strip() == "#":
        return Header("label", text=text)
    if "yyyy" in plain(name):
        return Header("date", text=text)
    clock = re.search(r"\b(h+:mm(:ss)?|mm:ss)", plain(name))
    timed = bool(units or clock or _TIME_STEMS.search(text)) or plain(remark) in UNITS
    role, sure = _role(frozenset(tokens) - frozenset(units), timed)
    if _CUTOFF.search(text):
        role, sure = "cutoff", True
    if tokens[-1:] == ["test"]:
        sure = False  # "Life test" is a title.
    if role == "weight" and remark:
        role = "measure"
    if role in ("time", None) and _OTHER_SPANS.search(text) and not _LIFE_TO_REPAIR.search(text):
        role, sure = "span", False
    if role == "time" and _NEVER_A_LIFE.search(text):
        role, sure = "span", False
    if role == "time" and _AT_START.search(text):
        role, sure = "start", False
    if role == "time" and len(tokens) == 1 and tokens[0] in _CALENDAR_SPANS:
        sure = False  # These are as often a calendar's as an age.
    unit = unit if unit and unit.isprintable() and not clock else None
    return Header(role, sure, unit, remark, text, clock[0] if clock else "")


_LIFE_TO_REPAIR = re.compile(r"\b(since|between|before|at|first)\b|\b(age|life|mileage)\b")


def _role(tokens: frozenset[str], has_unit: bool) -> tuple[str | None, bool]:
    timed = has_unit or bool(tokens & _TIME) or tokens == {"t"}
    rest = tokens - _TIME - {"t"}
    if tokens & _CALENDAR or any(word.endswith("datum") for word in tokens):
        return "date", False
    if tokens & _MEASURES and not tokens & _TIME and not tokens >= {"sample", "size"}:
        return "measure", False
    if tokens & _ENTRY:
        return "entry", rest <= _ENTRY | {"at", "of", "left", "delayed"}
    for role, names in _ENDS.items():
        # "Time to" is an upper end, and "time to failure" is not.
        if rest & names and rest <= names | _END_FILLER and not rest >= {"right", "censoring"}:
            return role, True
    if tokens & _START:
        return "start", False
    if timed:
        return "time", rest <= _TIME_FILLER
    if tokens & _WEIGHT and tokens <= _WEIGHT | words("case sampling sample freq frequency survey"):
        return "weight", False
    counts = _COUNT | _MAYBE_COUNT
    if tokens & counts and tokens <= counts | _COUNT_FILLER:
        return "count", bool(tokens & _COUNT) or len(tokens) > 1
    if tokens & _REMOVED:
        return "removed", False
    if tokens & (counts | {"no"}) and tokens & (_EVENT | _CENSORED):
        return "count", False
    for role, names in (("censored", _CENSORED), ("event", _EVENT)):
        if tokens & names and tokens <= names | _STATUS_FILLER:
            return role, True
    if tokens & _STATUS and tokens <= _STATUS | _STATUS_FILLER:
        return "event", True
    if tokens & (_EVENT | _CENSORED | _STATUS | _UNDIRECTED):
        return "status", False
    if tokens & _COUNT:
        return "count", False
    if tokens & _CAUSE:
        return "cause", False
    return ("label" if tokens & LABELS else None), False


# What the layouts look for in a name, in English, German, French, Spanish and Italian.
FAILURES = re.compile(
    r"(?<!not )(?<!no )(?<!non )(?<!un)fail|ausf[ae]ll|ausgefallen|defaillan|panne|fall[oa]|averia|"
    r"guast|\breturn|retour|rucklauf|devoluc|claim|reklamat|defect|defekt|reject|death|died|dead|"
    r"\bevents?\b|broke|breakdown"
)
SUSPENSIONS = re.compile(
    r"susp|censo|censur|zensi|withdr|remov|run ?out|durchlaufer|unfailed|(not|no|non) ?fail|"
    r"surviv|uberleb|running|remaining|alive|working|\bpass(ed|es)?\b|\bgood\b|\bok\b|intak?c?t|"
    r"\blost\b|retired|retirad|entnommen|\bcurrent (h|age|life|time|cycle|km|mile)"
)
ON_TEST = re.compile(
    r"\brisk|\btested\b|\b(on|under|in) test\b|sample size|^(ss|samples|size)$|inspected|exposed|"
    r"population|entering|(number|units|no|n|qty) (at )?start|stichprobe|pruflinge|gepruft|"
    r"risque|\btestee?s\b|riesgo|ensayad"
)
SHIPPED = re.compile(
    r"ship|\bsold|sales|produced|production|deliver|built|installed|lot size|volume|geliefert|"
    r"verkauft|livre|vendu|vendid|enviad"
)
A_LIFE = re.compile(
    r"\b(age|life\w*|ttf|tsn|csn|run\w*|operat\w*|service|fail\w*)\b|betrieb|lauf|leben"
)
CUMULATIVE = re.compile(r"(?i)\bcum|kumul|acumul")
