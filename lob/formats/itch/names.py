"""What a day file's name says. The messages themselves hold neither the date nor the venue."""

import datetime as dt
import re

_DATE_FORMS = (
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)(?!\d)",  # 20190730.BX_ITCH_50
    r"(?<!\d)(?P<month>\d\d)(?P<day>\d\d)(?P<year>(?:19|20)\d\d)(?!\d)",  # 12302019.NASDAQ_ITCH50
    r"(?<![a-z\d])s(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)[-_]v\d",  # S101819-v50.txt
)

# As operational halts name the markets.
MARKET_CODES = {"Nasdaq": ord("Q"), "BX": ord("B"), "PSX": ord("X")}
# Another venue's book must not replace Nasdaq's in the store.
SYMBOL_SUFFIXES = {"Nasdaq": "", "BX": "@XBOS", "PSX": "@XPSX"}


def date_in(filename: str) -> dt.date | None:
    """The date in a name of one of Nasdaq's forms, or written year first. None if there are two."""
    dates = set()
    for form in _DATE_FORMS:
        for match in re.finditer(form, filename, re.IGNORECASE):
            year = int(match["year"])
            try:
                dates.add(dt.date(year if year > 99 else 2000 + year, int(match["month"]), int(match["day"])))
            except ValueError:
                continue
    return dates.pop() if len(dates) == 1 else None


def venue_in(filename: str) -> str:
    """As in 20200302.BX_ITCH_50.gz and S030220-v50-bx.txt.gz."""
    match = re.search(
        r"(?<![A-Z])(BX|PSX)[-_. ]?ITCH|(?:V50|ITCH[-_]?5?0?)[-_.](BX|PSX)(?![A-Z])", filename.upper()
    )
    return (match[1] or match[2]) if match else "Nasdaq"
