"""Messages as the user of a model file needs them: with its keys, and in letters that any console has."""

import codecs
import re
import unicodedata

_TASKS = {
    "counting_statistics": "counting",
    "escape_rate": "escape",
    "rate_matrix(?= )": "rate_matrix",
    "(?<=use )time_integral": "time_integral",
    "lead_currents": "currents",
    "multitime_correlation": "multitime",
    "periodic_state": "cycle",
    "relaxation_spectrum": "spectrum",
}
_PHRASES = [
    (
        r"pass initial=state for the long-time average from that state",
        "set from_start = true under [steady] for the long-time average from [start]",
    ),
    (
        r"pass as the state the one that you mean",
        "set from_start = true under [steady], with the state that you mean as [start]",
    ),
    (r"pass the final state of evolve, or the start of periodic_state", 'let [evolve] prepare it, and set of = "end"'),
    (r"use correlation or multitime_correlation", "use [correlation] or [multitime]"),
    (r"give excitations=2", "give excitations = 2 under [aggregate]"),
    (r"use steady_state\(L\)", "add [steady] to start from the steady state"),
    (r"lv\.rate, or \[rate\] in a model file", "[rate]"),
    (r"\buse (evolve|correlation|rate|power_spectrum|spectral_function)\b", r"use [\1]"),
    (r"\b(rate) (needs an equation)", r"[\1] \2"),
    *((rf"\b{name}\b", f"[{table}]") for name, table in _TASKS.items()),
    (r"\b(levels|auxiliaries)=(?=$|[ ,;])", r"equation.\1"),
    (r"\buse (heom|qfpe|lindblad)\b", r'use kind = "\1"'),
    (r"kinetic\(grid, walls=True\)", "walls = true under [particle]"),
    (r"\bring_force\b", "particle.force"),
    (r"backend='(\w+)'", r"--backend \1"),
    (r"method='([\w-]+)'", r'method = "\1"'),
    (r"pass observables and keep_states=False", "give [observables], and keep_states = false under [evolve]"),
    (r"\buse FittedBath\b", 'use kind = "fitted"'),
    (r"; use \(A \+ A\.dag\(\)\) / 2", "; check its entries, and the order of x and p in products"),
    (r"as an operator from annihilators is", "as the name of an orbital is"),
    (r"its \.dag\(\)", "its adjoint"),
    (r"needs its coupling: pass the pair \(bath, V\).*", "needs its coupling: give coupling under [bath]"),
]
SPELLED = "liouv.spelled"
_LETTERS = {"ħ": "hbar", "−": "-", "⟨": "<", "⟩": ">", "∞": "inf", "±": "+-", "Å": "A"}


def for_model_files(message: object) -> str:
    text = str(message)
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text)
    return text


def _spelled(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK") and letter not in _LETTERS:
        word = name.split()[-1].replace("LAMDA", "LAMBDA")
        return (word.title() if "CAPITAL" in name else word.lower()) + " "
    return _LETTERS.get(letter) or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELLED, _spell_out)
