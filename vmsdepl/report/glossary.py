"""The words that a manager may not know. A page explains those that it uses."""

import re

# The word, a pattern that finds it in a page's text, and what it means on every page.
_WORDS = (
    ("Efficiency", "efficiency", "The share of the animals in the gear's path that one pass catches."),
    ("95% interval", "95% interval", "A range that holds the true value in 19 studies out of 20."),
    ("Allowable catch", "allowable catch", "The catch that takes the target share of the estimated stock."),
    ("Target", r"\btarget\b", "The share of the stock that may be caught."),
    ("Square", r"\bsquares?\b", "The smallest piece of ground that a layer of the map gives a figure for."),
    ("Bottom time", "bottom time", "Time with the gear on the sea floor."),
    ("Ping", r"\bpings?\b", "One position report from a vessel's monitoring system."),
    (
        "Logged tow",
        "logged tow",
        "A tow whose place, time and catch were recorded. Its vessel is an observed vessel.",
    ),
    ("Catch unit", "catch unit", "Whatever the catch records count or weigh."),
    ("Exploitation", "exploitation", "The share of the stock that was caught."),
    ("Stratum", r"\bstrat(um|a)\b", "One of the areas into which a survey is divided. Several are strata."),
    (
        "Track model",
        "track model",
        "A way to estimate efficiency that compares each catch with how often its ground had been swept.",
    ),
    (
        "Cell method",
        "cell method",
        "A way to estimate efficiency that follows catches in overlapping circles of ground, the cells.",
    ),
    ("Screening", "screening", "The check that a cell was fished heavily and evenly enough to be used."),
    ("Residual", "residual", "How far a catch was from what was expected."),
    ("Withheld", "withheld", "Left out, because it would show too much of one or a few vessels' fishing."),
)
# Images, the lines of plots, scripts and styles, and the keys of a map's JSON.
_NOT_FOR_READING = re.compile(r'data:image/[^"]*|<path[^>]*>|<(script|style)>.*?</\1>|"\w+":', re.S)


def words_in(html: str) -> dict[str, str]:
    """The meanings of the words that occur in a page's text or on its map.

    >>> list(words_in("<p>Two strata hold the mapping's allowable catch.</p>"))
    ['Allowable catch', 'Stratum']
    """
    text = _NOT_FOR_READING.sub("", html).lower()
    return {word: meaning for word, pattern, meaning in _WORDS if re.search(pattern, text)}
