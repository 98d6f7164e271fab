"""What the words in a table's headings mean."""

import functools
import re
import unicodedata

_JOB = "job|task|order|part|product|item|lot|batch|zadanie|auftrag|trabajo|tarea|tache|commande"
_MACHINE = "machine|mach|stage|station|workstation|operation|maschine|maszyna|maquina|stufe"
_SUFFIX = "s?( ?(id|no|nr|num|number|name|code|index))?"

_ROLES = {
    "job": f"({_JOB}){_SUFFIX}|id|no|nr|n|num|number|name|label|index|code|j|unnamed 0|",
    "machine": f"({_MACHINE}){_SUFFIX}|m",
    "due": "due.*|deadline.*|dd|d j|dj|termin|liefertermin|delivery.*",
    "weight": "weights?|w j|wj|priority|penalty|gewicht|waga|peso|(tardiness|job) weights?",
    "time": "(processing|proc|process|run|operation|task|activity)? ?(times?|durations?|dur)( .*)?|p|pt|p ?ij"
    "|minutes|hours|days|weeks|dauer|zeit|czas|tiempo|duree|duracion|duracao",
    "release": "(release|ready|arrival).*",
    "total": "(totals?|sum|summe|suma|average|mean)( .*)?",
    "predecessors": ".*(predecess|predeces|preced|depend|prerequisit|vorganger|poprzednik).*|preds?|after",
    "successors": ".*(successor|nachfolger).*|succs?",
}
_ROLE = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _ROLES.items()))
_ONE = re.compile(rf"(.* )?((?P<job>j|{_JOB})|m|{_MACHINE}) ?\d+")
_USUAL = re.compile(r"(?:(?P<job>[Jj]|[Jj]ob)|[Mm]|[Mm]achine)[ _]?[0-9]+")  # A short cut to _ONE.
_NOT_A_MACHINE = re.compile(
    r"((order|job|lot|batch|unit|total) )?(quantity|qty|menge|anzahl|stuckzahl|cantidad|quantite|ilosc"
    r"|pieces|pcs|amount|price|cost|value|profit|revenue|percent|pct|year|date)|(lot|batch) size"
    r"|(start|end|completion|flow) ?time|\w+ date|makespan|tardiness|lateness"
)
_ESTIMATE = re.compile(
    r"\b(?:(?P<optimistic>optimist)|(?P<pessimistic>pess?imist)|(?P<likely>likely|probable|wahrscheinlich))"
)
# Spaces and open brackets match too, and are kept: to fail on each of a long run is quadratic.
_BRACKET = re.compile(r"\s*+[(\[][^)\]\n]*+(?P<closed>[)\]])?|\s+")


def plain(heading: str) -> str:
    """Return `heading` in lower case, without accents, punctuation or a unit in brackets."""
    if heading.isascii() and heading.isalnum():
        return heading.lower()
    text = _BRACKET.sub(lambda match: "" if match["closed"] else match[0], heading).lower()
    if not text.isascii():
        text = "".join(map(_unaccented, text))  # `normalize` is quadratic in a run of accents.
    return " ".join(re.findall(r"[^\W_]+", text))


@functools.lru_cache(4096)
def _unaccented(character: str) -> str:
    parts = unicodedata.normalize("NFKD", character)
    if len(parts) > 4:  # A phrase in one sign, which would only multiply the text.
        return character
    return "".join(part for part in parts if not unicodedata.combining(part))


def role(heading: str) -> str | None:
    if _USUAL.fullmatch(heading):
        return None
    words = plain(heading)
    if _ONE.fullmatch(words) and not words.startswith("unnamed"):
        return None  # "Time M1" is a machine's column.
    match = _ROLE.fullmatch(words)
    return match and match.lastgroup


def names_one(label: str) -> str | None:
    """Return "job" for labels such as J3 and Job 3, "machine" for M3 and p_machine3, else None."""
    match = _USUAL.fullmatch(label) or _ONE.fullmatch(plain(label))
    return match and ("job" if match["job"] else "machine")


def estimate(heading: str) -> str | None:
    """Return which estimate of a time it names: "optimistic", "likely", "pessimistic" or None."""
    match = _ESTIMATE.search(heading[:100].lower().replace("_", " "))
    return match and match.lastgroup


def is_no_machine(heading: str) -> bool:
    return "%" in heading or bool(_NOT_A_MACHINE.fullmatch(plain(heading)))


def corner(heading: str) -> str | None:
    """Return what the rows are, by the top left cell. In "Job / Machine" the first word tells."""
    first = re.split(r"[/\\]", heading)[0]
    return role(first) if re.fullmatch(f"({_JOB}|{_MACHINE}){_SUFFIX}", plain(first)) else None
