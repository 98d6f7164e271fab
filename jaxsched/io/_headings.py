"""What the words in a table's headings mean."""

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


def plain(heading: str) -> str:
    """Lower case, without accents, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*?[)\]]", "", heading).lower())
    text = "".join(c for c in text if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", text))


def role(heading: str) -> str | None:
    words = plain(heading)
    if names_one(heading) and not words.startswith("unnamed"):
        return None  # "Time M1" is a machine's column.
    return next((name for name, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def names_one(label: str) -> str | None:
    """ "job" for labels such as J3 and Job 3, "machine" for M3 and p_machine3, else None."""
    match = re.fullmatch(rf"(.* )?((?P<job>j|{_JOB})|m|{_MACHINE}) ?\d+", plain(label))
    return match and ("job" if match["job"] else "machine")


def corner(heading: str) -> str | None:
    """What the rows are, by the top left cell. In "Job / Machine" the first word tells."""
    first = re.split(r"[/\\]", heading)[0]
    return role(first) if re.fullmatch(f"({_JOB}|{_MACHINE}){_SUFFIX}", plain(first)) else None
