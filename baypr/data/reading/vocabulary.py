"""Every word that the reader knows, by what it means. All are in lower case, without accents.

An entry of ``VOCABULARY`` is a list of whole words, with ``_`` for a space within one, or else a
regular expression that may match anywhere in the text.
"""

import re
from functools import cache, partial

_regex = partial(re.compile, flags=re.MULTILINE)

VOCABULARY: dict[str, str | re.Pattern[str]] = {
    # Names of times
    "time": "time times life lives lifetime lifetimes lifespan age duration ttf tte futime "
    "survtime exit runtime mileage distance strength zeit lebensdauer laufzeit dauer temps duree "
    "tiempo tempo tsn csn tso tsi tbf odometer betriebsstunden betriebszeit betriebsdauer "
    "ausfallzeitpunkt standzeit laufleistung kilometrage vida edad duracion durata levensduur "
    "наработка ресурс",
    "time stem": _regex("stunden|zeit$|dauer|tijd|czas|время|时间|時間|寿命|시간|수명|^survival$"),
    "time filler": "to at of in until or on failure fail event survival observed operating run "
    "running test service elapsed end since new de vie",
    "follow-up": _regex(r"^((survival|follow ?up) )?(time|futime|survtime|tiempo)\b(?! (to|at|of))"),
    "subject's age": _regex(r"^age( (in )?(years?|yrs?)| at (diagnosis|baseline))?$"),
    "second choice": _regex("^(odometer|edad|mes|ore)$"),
    "life": _regex(
        r"\b(age|life\w*|ttf|tsn|csn|run\w*|operat\w*|service|fail\w*)\b|betrieb|lauf|leben"
    ),
    "elapsed": _regex(r"duration|elapsed|life|\bage\b|run|operat|hours|\bto\b|ttf|dauer|duree"),
    "strength": _regex("break|fail|ruptur|fractur|burst|ultimate|tensile|bruch"),
    "neutral": _regex(
        r"^(|\d+|x\d?|y|v1|values?|data|obs\w*|wert|valeur|valor|readout|inspection|period)$"
    ),
    "other span": _regex(
        r"down ?time|\bdown\b|repair\b|\bm?ttr\b|outage|labou?r|\bman\b|delay|\blead\b|wait|"
        r"respons|restor|stoppage|warranty (period|term|length)|reparat|stillstand|instandsetz|"
        r"arret|parada"
    ),
    "life to repair": "since between before at first age life mileage",
    "never a life": "warranty garantie per rated design nominal expected planned target "
    "service_interval maintenance_interval inspection_interval pm_interval overhaul_interval",
    "calendar span": _regex("^(year|month|week|day|cycle|jahr|monat|annee|mes)$"),
    "year": _regex(r"jahr$|vintage|built|install|commission|manufactur|^(my|mfg|made|cohort)$"),
    # Names of windows and of truncation
    "lower": "lower left lo low from l lb",
    "upper": "upper right hi high to r ub",
    "u": "u",
    "end filler": "bound limit end endpoint interval censoring",
    "right censoring": "right_censoring censoring_right",
    "start": "start begin tstart t0 initial",
    "at start": _regex(r"\bat (install|commission|fit)"),
    "stop": _regex("^((end|stop|ende|fin)( (time|of interval|interval))?|interval end)$"),
    "entry": "entry enter entered truncation truncated trunc ltrunc lefttrunc",
    "entry filler": "at of left delayed",
    "cutoff": _regex(r"\b(r|right|upper) ?trunc|trunc\w* (right|upper|r)\b|^cutoff( age)?$"),
    "entry abbreviated": _regex("^tl$"),
    "cutoff abbreviated": _regex("^tr$"),
    # Names of statuses and of failure modes
    "event": "event events failed failure failures fail dead death died observed delta broken "
    "uncensored ausfall ausgefallen",
    "censored": "censored suspended suspension suspensions running survived survivors alive "
    "working operating ok runout zensiert",
    "status": "status state estado etat statut stato zustand",
    "undirected": "censor cens censoring censorship outcome result indicator flag fs",
    "status filler": "is has was right still unit indicator flag code status occurred",
    "left or interval": _regex("(left|interval) ?cens"),
    "earlier": "last previous prior next",
    "why it ended": _regex(
        r"reason|grund|motif|motivo|disposition|\baction\b|(work|order|wo|job|event|maint\w*|"
        r"remov\w*|replace\w*|task|service) (type|class|code|categ)"
    ),
    "cause": "mode cause reason mechanism type grund ursache motif motivo causa",
    "failure mode": _regex(
        r"^((fail(ure)?|fault|root) ?(mode|cause|mechanism|type|reason|code|category)s?( code)?|"
        r"(mode|cause|mechanism|type|reason) ?(of|for) ?(failure|death)|cause( code)?|mechanism|"
        r"ausfall(art|ursache|grund)|fehlerart|"
        r"(mode|cause) ?de ?defaillance|(modo|causa) ?de ?fall[oa])$"
    ),
    "mode": _regex("^mode$"),
    "perhaps a mode": _regex(
        r"^(mode( code)?|modes|causes|fm|fault|reason|ursache|causa|failed (part|component)|"
        r"(defect|damage|fracture)( (mode|type|code))?|failure (location|site|origin))$"
    ),
    # Names of counts
    "count": "count counts frequency freq qty quantity multiplicity anzahl",
    "perhaps a count": "n number num units items pieces pcs cases stuck menge nombre cantidad",
    "usual count": _regex("^(n|number|units)$"),
    "count filler": "of in state no",
    "no": "no",
    "weight": "weight weights wt wts wgt ipw gewicht gewichtung poids peso ponderation",
    "weight filler": "case sampling sample freq frequency survey",
    "body weight": _regex("^(weight|wt|wgt|w|gewicht|poids|peso)$"),
    "foreign weight": "gewicht poids peso",
    "removed": "removed removals withdrawn withdrawals",
    "failures": _regex(
        r"(?<!not )(?<!no )(?<!non )(?<!un)fail|ausf[ae]ll|ausgefallen|defaillan|panne|fall[oa]|"
        r"averia|guast|\breturn|retour|rucklauf|devoluc|claim|reklamat|defect|defekt|reject|death|"
        r"died|dead|\bevents?\b|broke|breakdown"
    ),
    "suspensions": _regex(
        r"susp|censo|censur|zensi|withdr|remov|run ?out|durchlaufer|unfailed|(not|no|non) ?fail|"
        r"surviv|uberleb|running|remaining|alive|working|\bpass(ed|es)?\b|\bgood\b|\bok\b|"
        r"intak?c?t|\blost\b|retired|retirad|entnommen|\bcurrent (h|age|life|time|cycle|km|mile)"
    ),
    "on test": _regex(
        r"\brisk|\btested\b|\b(on|under|in) test\b|sample size|^(ss|samples|size)$|inspected|"
        r"exposed|population|entering|(number|units|no|n|qty) (at )?start|stichprobe|pruflinge|"
        r"gepruft|risque|\btestee?s\b|riesgo|ensayad"
    ),
    "sample size": "sample_size size_of_sample",
    "still on test": _regex(
        r"surviv|uberleb|remaining|alive|working|running|pass|good|\bok\b|intak?c?t"
    ),
    "whole lot": _regex("total|sample|ship|sold"),
    "shipped": _regex(
        r"ship|\bsold|sales|produced|production|deliver|built|installed|lot size|volume|geliefert|"
        r"verkauft|livre|vendu|vendid|enviad"
    ),
    "several": _regex(
        r"\b(number|no|n|num|count|qty|quantity|units|anzahl|nombre|nb|numero|total|cum\w*)\b|"
        r"(failure|fail|return|claim|death|event|reject|defect|defective|panne|defaillance|"
        r"fall[oa]|retour|suspension|withdrawal|removal|survivor)s\b|ausfalle|rucklaufer|"
        r"reklamationen|returned"
    ),
    "not a count": _regex(r"mode|code|type|cause|rate|percent|pct|fraction|cost|\bid\b|prior|previous|temp"),
    "share": _regex("percent|pct|fraction|proportion|prozent"),
    "cumulative": _regex(r"\bcum|kumul|acumul"),
    "to date": "to_date",
    "total": _regex("total|sum"),
    "readout": _regex("read ?(out|point)|inspect|period|interval|check"),
    "by age": "mis age service after",
    # Names of dates
    "date": _regex(r"\b(dates?|timestamp|datetime|fecha)\b|datum\b"),
    "in service": _regex(
        r"instal|start|begin|commission|in ?service|service date|fitted|deploy|activat|einbau|"
        r"eingebaut|inbetrieb|en service|\bpose\b|debut|inicio|puesta|^(date )?(in|on)$|\bfrom\b"
    ),
    "sold": _regex("sale|sold|purchas|deliver"),
    "sent": _regex("ship"),
    "made": _regex("manufactur|mfg|built|build|product|birth|baujahr"),
    "ended": _regex(r"\bend|stop|remov|replac|ausbau|ausgebaut|depose|\bfin\b|^(date )?(out|off|to)$"),
    "returned": _regex("return|claim|retour|reklamat"),
    "found": _regex("found|detect|discover|entdeckt"),
    "last seen": _regex(r"\blast (seen|check|inspect|contact|obs)"),
    "watched": _regex(r"entry|(observ|monitor|record|track|study)\w* (start|from|since|begin)"),
    "as of": _regex(
        r"\bas (of|at)\b|\basof\b|report|extract|export|cut ?off|\btoday\b|\b(data )?(through|thru)"
        r"\b|analysis date|current date|stichtag|\bstand\b|\bcorte\b|arrete|\bsituation\b"
    ),
    "warranty end": _regex(
        r"(warranty|guarantee|cover\w*) (end|expir|until)|end of (warranty|cover)|garantieende|"
        r"garantie bis|fin de garanti|^expir"
    ),
    "warranty": _regex(
        r"^(\w+s (of )?)?(warranty|guarantee|garanti[ea](zeit|dauer)?|cover(age|ed)?)"
        r"( (period|term|length|duration|in|months?|mo|weeks|quarters|years?|yrs|monate|mois))*$"
    ),
    # Names of columns that take no role
    "label": "id serial sn no nr index idx row obs observation unnamed rownames unit item specimen "
    "sample part name label subject patient component device machine batch lot group grp arm "
    "treatment trt rx sex gender site location plant line rig station position supplier vendor "
    "manufacturer model material design operator technician tester inspector lab shift colour "
    "color city region country note notes comment comments remark remarks description replicate "
    "rep block chamber version product customer category temp temperature humidity cost price",
    "serial": _regex(r"serial|\b(sn|s n|tag|id)\b|^(asset|equipment|unit|pump)$"),
    "equipment": "asset equipment machine pump tag",
    "measure": "stress load voltage volts kv pressure current speed length width size dose",
    "condition": "rpm hz celsius kelvin fahrenheit torque force strain amplitude thickness "
    "diameter height mass bmi hardness power amps watts score",
    "unit": _regex("^(|units?|uom|time units?)$"),
    # Cells
    "missing": "na n/a nan null none - -- – — .",
    "infinite": "inf +inf infinity ∞",
    "error": _regex(r"^(=|#(ref!|n/a|div/0!|value!|name\?|num!|null!|spill!|calc!|error)|err:\d)"),
    "code": _regex(r"^0\d"),
    "true": "1 true t yes y wahr ja vrai oui si verdadero ✓ ✔",
    "false": "0 false f no n falsch nein faux non falso",
    "tick": "x + *",
    "failed": "f failed failure fail event dead death died broken broke exact observed uncensored "
    "unscheduled unplanned corrective cm breakdown ausgefallen ausfall defekt ungeplant panne "
    "defaillant defaillance correctif fallo falla averia correctivo guasto corrective_maintenance "
    "unscheduled_removal en_panne",
    "running": "s c suspended suspension susp censored censor cens running survived survivor "
    "surviving alive working ok pass passed intact unfailed withdrawn removed runout scheduled "
    "planned preventive preventative pm active operating operational lauft intakt zensiert geplant "
    "durchlaufer preventif censure suspendu preventivo censurado suspendido funcionando operativo "
    "activo still_running right_censored run_out not_failed no_failure in_service "
    "preventive_maintenance scheduled_removal in_betrieb en_service en_servicio no_fail "
    "no_failures did_not_fail not_yet_failed non_failure still_working still_in_service "
    "end_of_test kein_ausfall",
    "left": "left left_censored",
    "interval": "interval interval_censored",
    "right": "right",
    "mentions running": _regex(
        r"censor|suspen[ds]|running|surviv|alive|unfailed|run[- ]?out|withdrawn|removed|still "
        r"|no(t|t yet)? fail"
    ),
    "hints of running": "censor suspen run surviv alive fail withdrawn removed still",
    "no failure": _regex(
        r"(?<!un)(?<!non )(schedul|planned|geplant)|prevent|overhaul|upgrad|routine|\bsold\b|"
        r"retire|time ?ex|life limit|end of (test|study|life)|no fault|\bnff\b|convenience|"
        r"inspection|wartung|revision|entretien|mantenimiento|stopped|aborted|"
        r"\b(no|not|without) (crack|break|fract|damage|fail|defect|event)|test (end|complete)"
    ),
    "summary": _regex(
        r"^((grand |sub-?)?totals?\b.{0,20}|.{1,20} total|sum|summe|gesamt|mean|average|avg|median"
        r"|mittelwert|moyenne|mttf|mtbf|sd|std\.? ?dev|stdev|minimum|maximum)\W{0,2}$"
    ),
    "hints of a summary": "total sum gesamt mean av median mittel moyenne mttf mtbf sd dev imum",
    "footnote": _regex(r"^(notes?|source|quelle|printed|page|generated|end of (file|report))\b"),
}  # fmt: skip

_UNIT_SPELLINGS = {
    "seconds": "s sec secs second",
    "milliseconds": "ms",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour std stunden heures horas ore uren timmar ч часы",
    "kilohours": "kilohour khours khrs khr",
    "days": "d day tage jours dias giorni dagen",
    "weeks": "wk wks week wochen semaines semanas",
    "months": "mo month monat monate mois mes meses mesi",
    "years": "y yr yrs year jahr jahre annee annees ans anos",
    "cycles": "cycle zyklen ciclos cicli lastwechsel",
    "kilocycles": "kcycles",
    "megacycles": "mcycles",
    "revolutions": "rev revs",
    "kilometres": "km kilometers",
    "miles": "mi",
    "kilomiles": "kmiles",
    "gpa": "",
    "mpa": "",
}
UNITS = {word: unit for unit, others in _UNIT_SPELLINGS.items() for word in (unit, *others.split())}
IN_DAYS = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
IN_DAYS |= {"months": 365.25 / 12, "quarters": 365.25 / 4, "years": 365.25}
MONTHS = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)


@cache
def words(*meanings: str) -> frozenset[str]:
    """Those of some entries that are lists."""
    lists = " ".join(str(VOCABULARY[meaning]) for meaning in meanings)
    return frozenset(word.replace("_", " ") for word in lists.split())


@cache
def pattern(meaning: str) -> re.Pattern[str]:
    if isinstance(entry := VOCABULARY[meaning], re.Pattern):
        return entry
    return _regex(rf"\b({'|'.join(map(re.escape, words(meaning)))})\b")


def mentions(text: str, *meanings: str) -> bool:
    return any(pattern(meaning).search(text) for meaning in meanings)


MISSING = words("missing") | {""}
