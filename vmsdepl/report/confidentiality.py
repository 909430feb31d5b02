"""What a page may show of data that comes from vessels."""


def analyst_banner(min_vessels: int | None) -> str:
    """The mark on a page that withholds nothing; empty for any other."""
    if min_vessels != 1:
        return ""
    return "Analyst's view: confidential. Nothing is withheld, so single vessels' fishing can be seen."
