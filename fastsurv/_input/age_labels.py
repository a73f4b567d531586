"""Parses the age group labels of statistical offices, such as "<1", "5-9" and "90+"."""

import itertools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from fastsurv._input.numbers import parse_number

# English, French, Spanish, Portuguese, Italian, German, Dutch and SDMX codes, without accents.
_YEARS = (
    "y yr yrs year years an ans ano anos anno anni jahr jahre jahren jahrige jaar jaren jarigen"
)
_MEANINGS = {
    "": f"{_YEARS} age aged ages old olds edad idade eta alter leeftijd revolus completed "
    "from between entre de d di da von van than que als dan _ ' \u2019 . "
    "and or & et ou o e und u oder en of",
    "-": "to through t a al bis tot – — − \u2010",
    "<": "under less below younger lt moins menos menor menores meno unter jonger onder",
    "≤": "ate hasta fino jusqu",
    "+": "plus over older above more up ge mas mais piu oltre mehr ab ouder meer vanaf inf ∞ > ≥",
    "1": "one un uno um einem een",
}
_SYMBOLS = {word: symbol for symbol, words in _MEANINGS.items() for word in words.split()}
_PHRASES = [
    (re.compile(pattern), symbol)
    for pattern, symbol in {
        r"\b(und|oder|u\.) ?ae?lter|>=": "+",
        r"\bup to\b|<=": "≤",
        r"\bt/m\b": "-",
        r"-(?=year|jahr|jarig|old)": " ",
        r"years?|yrs?|age[ds]?|and|than|^y(?=lt|ge)|or(?=over|older|above|more|up)": r" \g<0> ",
    }.items()
]
_NUMBER = r"(\d+(?:\.\d+)?)"
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+|\S")
_IN_YEARS = re.compile(rf"(?<![a-z])({_YEARS.replace(' ', '|')})(?![a-z])|\baged? +\d")
_OTHER_UNIT = re.compile(
    r"\d[ _-]*(d|w|wks?|mos?|days?|weeks?|months?|hours?|jours?|semaines?|mois|dias?|semanas?"
    r"|meses|mes[ei]?|giorn[oi]|settiman[ae]|tage?n?|wochen?|monate?n?|dag|dagen|weken"
    r"|maand|maanden)(?![a-z])"
)
_UNDER = re.compile(rf"[-≤]?<{_NUMBER}")
_UP_TO = re.compile(rf"≤-?{_NUMBER}|{_NUMBER}<")
_OPEN = re.compile(rf"\+{_NUMBER}|\[{_NUMBER},\+[)\]]|{_NUMBER}(?:-?\+|-)")
_AFTER = re.compile(r"(>|over|above|(more|older) than|(plus|mas|mais) de|piu di|oltre) *\d")
_HALF_OPEN = re.compile(rf"\[{_NUMBER},{_NUMBER}\)|{_NUMBER}-*<{_NUMBER}")
_RANGE = re.compile(rf"{_NUMBER}(?:-+|≤| ){_NUMBER}|\[{_NUMBER}[,-]{_NUMBER}\]")
_MONTH = (
    "(?:jan|ene|gen|fe[bv]|ma[rye]|mrz|mrt|a[pbv]r|ma[ig]|ju[nil]|giu|lug|aug|ago|aou|se[pt]"
    r"|o[ckut]t|nov|d[ei][cz])[a-z]*\.?"
)
_DATE = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}([-./ ]+\d+)?|{_MONTH}[-./ ]+\d+|\d+([-./])\d\d?\2\d+([ t].*)?"
)


class Label(NamedTuple):
    start: float  # inf for "Y_OPEN", which starts where the others end
    end: float = math.nan  # NaN if the label gives none, inf for an open age group
    may_include_end: bool = False  # "5-9" runs to 10, but "5-10" beside "10-15" does too
    in_years: bool = False  # "3 years" may be that year alone, where a bare 3 is only a start
    is_after: bool = False  # ">84" starts at 85 if another group holds 84

    @property
    def is_bare(self) -> bool:
        return math.isnan(self.end) and not self.in_years


def _plain(item: Any) -> str:
    text = unicodedata.normalize("NFKD", str(item).strip().casefold())
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def is_date(item: Any) -> bool:
    """Whether a label is a date, or one of the ways in which spreadsheets write one."""
    return _DATE.fullmatch(_plain(item)) is not None


def _tokens(text: str) -> list[str]:
    for phrase, symbol in _PHRASES:
        text = phrase.sub(symbol, text)
    return [symbol for word in _TOKEN.findall(text) if (symbol := _SYMBOLS.get(word, word))]


def _age_group(tokens: list[str], text: str) -> Label | None:
    if _OTHER_UNIT.search(text) or is_date(text):
        return None
    if tokens == ["open"]:
        return Label(math.inf, math.inf)
    symbols = re.sub(r"(?<!\d) | (?!\d)", "", " ".join(tokens))
    ages = [float(number) for number in re.findall(_NUMBER, symbols)]
    if _OPEN.fullmatch(symbols):
        return Label(ages[0], math.inf, is_after=_AFTER.search(text) is not None)
    if _UNDER.fullmatch(symbols) or _UP_TO.fullmatch(symbols):
        return Label(0.0, ages[0], not _UNDER.fullmatch(symbols))
    if _HALF_OPEN.fullmatch(symbols) or _RANGE.fullmatch(symbols):
        return Label(ages[0], ages[1], not _HALF_OPEN.fullmatch(symbols))
    if re.fullmatch(_NUMBER, symbols):
        return Label(ages[0], in_years=_IN_YEARS.search(text) is not None)
    return None


def _shared_start(labels: list[list[str]]) -> list[str]:
    places = map(set, zip(*labels, strict=False))
    return [words.pop() for words in itertools.takewhile(lambda words: len(words) == 1, places)]


def _without_affixes(labels: list[list[str]]) -> list[list[str]]:
    """Strip the tokens that all labels start or end with.

    If there is only one label, strip the words around its ages.
    """
    lead, tail = _shared_start(labels), _shared_start([label[::-1] for label in labels])
    if len(labels) == 1:
        numbers = [place for place, token in enumerate(lead) if token[0].isdigit()] or [0]
        lead, tail = lead[: numbers[0]], tail[: -numbers[-1] - 1]
        if len(numbers) == 1 and not {*lead, *tail} & {*",:;(<+"}:
            return labels  # the unknown word beside a lone age may mean "under"
    first = len(lead) - (lead[-1:] in (["<"], ["≤"], ["+"], ["["]))
    last = len(tail) - (tail[-1:] in (["+"], ["<"], [")"], ["]"]))
    return [label[first : len(label) - last] for label in labels]


def parse_labels(items: list[Any], *, any_affix: bool = False) -> list[Label | None]:
    """Return the age group that each distinct label names, or None for an unreadable label.

    "group 1" and "group 2" are not ages, so a bare number with a prefix or suffix is read as an age
    only if `any_affix` is true.
    """
    labels: list[Label | None] = [None] * len(items)
    texts = {}
    for place, item in enumerate(items):
        if isinstance(item, str) or hasattr(item, "closed"):  # or an interval from pandas.cut
            texts[place] = _plain(item)
        elif (number := parse_number(item)) is not None:
            labels[place] = Label(number)
    tokens = [_tokens(text) for text in texts.values()]
    age_groups = list(map(_age_group, tokens, texts.values()))
    # "(0, 5]" may start at 0 or at 1, and "-5" is not an age.
    if None in age_groups and not any(re.match(r"\(-?\d|-\d", text) for text in texts.values()):
        # A row of totals need not share the affix, and must not make the other labels fail.
        numbered = [re.search(r"\d|open", " ".join(label)) is not None for label in tokens]
        cores = iter(_without_affixes([x for x, has in zip(tokens, numbered, strict=True) if has]))
        trimmed = list(
            map(_age_group, [next(cores) if has else [] for has in numbered], texts.values())
        )
        if any(age_group and (any_affix or not age_group.is_bare) for age_group in trimmed):
            age_groups = [
                whole or age_group for whole, age_group in zip(age_groups, trimmed, strict=True)
            ]
    for place, age_group in zip(texts, age_groups, strict=True):
        labels[place] = age_group
    return _with_ends(labels)


def _with_ends(labels: list[Label | None]) -> list[Label | None]:
    """Resolve the limits of age groups that can be read only from the other groups' labels.

    The other labels settle whether "5-9" ends at age 9 or 10, and where an open-ended group such as
    ">9" or "Y_OPEN" starts.
    """
    known = [x for x in labels if x and x.start < math.inf]
    starts = sorted({x.start for x in known})
    following = dict(itertools.pairwise(starts))
    after = {x.start for x in known if x.is_after}
    ranges = [x for x in known if x.may_include_end and x.end not in after]
    extra = sum(x.end == following.get(x.start) for x in ranges) <= len(ranges) / 2
    ended = [x and x._replace(end=x.end + (x.may_include_end and extra)) for x in labels]
    held = {x.start if math.isnan(x.end) else x.end - 1.0 for x in ended if x}
    ended = [x and x._replace(start=x.start + (x.is_after and x.start in held)) for x in ended]
    ends = [
        x.start + 1.0 if math.isnan(x.end) else x.end for x in ended if x and x.start in starts[-1:]
    ]
    last = Label(max(ends), math.inf) if ends and max(ends) < math.inf else None
    return [last if x and x.start == x.end == math.inf else x for x in ended]
