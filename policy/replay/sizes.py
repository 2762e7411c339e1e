"""An order's size in units, from a number, a share of a day's volume or an amount of money."""

import math
from collections.abc import Sequence

import numpy as np

from lob import Store
from lob.base.errors import InputError
from lob.day import SECOND
from lob.instrument import Instrument
from lob.periods import Period
from lob.sampling import sample_period
from lob.spec import Selection
from lob.spellings import parse_money
from policy.replay.daily import day_volume
from policy.spec import Setup

_CURRENCY_SIGNS = {
    "$": ("USD", "USDT", "USDC", "CAD", "AUD", "NZD", "HKD", "SGD"),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY", "CNH"),
}


def order_size(setup: Setup, store: Store, periods: Sequence[Period]) -> float:
    """In units, whichever way it was stated. "1%" is of the volume in `periods`."""
    if setup.shares is not None:
        return size_of(setup.shares, store, periods, setup.adv)
    price = setup.price or last_mid(store, periods[0].day.symbol, setup)
    return size_worth(setup.value, price, periods[0].instrument)


def size_of(shares: float | str, store: Store, periods: Sequence[Period], adv: float | None) -> float:
    """A size as it is, or "1%" of `adv` or else of the days' median volume, rounded to the size step."""
    instrument = periods[0].instrument
    if not isinstance(shares, str):
        instrument.lots(shares)
        return shares
    volume = adv or float(np.median([day_volume(store, period.day) for period in periods]))
    if volume == 0:
        raise InputError(
            f"{shares} of the volume is nothing: {instrument.symbol}'s data holds no trades. Give a size, or "
            "a day's volume with --adv."
        )
    return instrument.size(max(volume * float(shares.removesuffix("%")) / 100 / instrument.size_step, 1))


def size_worth(value: object, price: float, instrument: Instrument) -> float:
    """The whole lots that are worth no more than an amount of money, in units."""
    amount = require_currency(value, instrument)
    lot = price * instrument.lot_value
    if (lots := math.floor(amount / lot * (1 + 1e-12))) < 1:
        raise InputError(
            f"The smallest order in {instrument.symbol} is worth {instrument.format_money(lot)}. Give at "
            "least that value."
        )
    instrument.lots(size := instrument.size(lots))
    return size


def require_currency(value: object, instrument: Instrument) -> float:
    """The amount of money, if it is in the instrument's own."""
    (amount, currency), own = parse_money(value), instrument.currency
    if instrument.multiplier is None:
        raise InputError(
            f"What a contract of {instrument.symbol} is worth is not known. Ingest it with --multiplier, or "
            "give the size with --shares."
        )
    if currency and own and own not in _CURRENCY_SIGNS.get(currency, (currency,)):
        raise InputError(
            f"The value is in {currency}, but {instrument.symbol} is priced in {own}, and Bookwalk converts "
            f"no currency. Give it in {own}."
        )
    return amount


def last_mid(store: Store, symbol: str, selection: Selection) -> float:
    """That of the last book in the sessions of the selected days, whatever the window."""
    for day in reversed(store.days(symbol, selection.from_, selection.to)):
        mids = sample_period(store, Period(day, day.open // SECOND, day.close // SECOND, 1)).mid
        if len(quoted := mids[np.isfinite(mids)]):
            return float(quoted[-1])
    raise InputError(f"{symbol}'s data holds no book with a bid and an ask. Give the price with --price.")
