"""What a crypto exchange's name for a market says about it."""

import re

from lob.formats.common.instruments import CONTRACTS, UNITS
from lob.formats.common.intake import Intake
from lob.instrument import Instrument

# The longer of two that end alike wins, except that DOTUSD is not DO in TUSD.
_QUOTES = "FDUSD|(?<=...)[BT]USD|USDT|USDC|USD|EUR|GBP|JPY|KRW|TRY|BRL|AUD|CAD|CHF|DAI|BTC|ETH|BNB"
_PAIR = re.compile(rf"(?:PF_)?([A-Z0-9]{{2,}}?|[A-Z])[-_/:]?({_QUOTES})(?:[-_].*|M)?")
_QUOTE_FIRST = ("UPBIT",)
# By venue, the symbols whose size is an amount of the quote currency, or whose price is in the coin.
_INVERSE = {
    "BINANCE-DELIVERY": r".*",
    "BINANCE-FUTURES": r".*USD_(PERP|\d{6})",
    "BITMEX": r"XBT(USD|EUR|ETH|[FGHJKMNQUVXZ]\d\d)",
    "BYBIT": r".*USD([FGHJKMNQUVXZ]\d\d)?",
    "CRYPTOFACILITIES": r"[PF]I_.*",
    "DERIBIT": r"(BTC|ETH)-.*",
    "GATE-IO-FUTURES": r".*_USD",
    "HUOBI-DM": r".*",
    "HUOBI-DM-SWAP": r".*",
    "KUCOIN-FUTURES": r".*USDM",
    "OKEX-FUTURES": r".*-USD-.*",
    "OKEX-OPTIONS": r".*",
    "OKEX-SWAP": r".*-USD-SWAP",
}
# Venues that count contracts, whose size their files do not give.
_IN_CONTRACTS = (
    "BITMEX",
    "GATE-IO-FUTURES",
    "HUOBI-DM-LINEAR-SWAP",
    "KUCOIN-FUTURES",
    "OKEX-FUTURES",
    "OKEX-SWAP",
)


def coin_instrument(symbol: str, venue: str, intake: Intake) -> Instrument | None:
    """A market that never closes. None, with a warning, for an inverse contract."""
    if re.fullmatch(_INVERSE.get(venue, "(?!)"), symbol):
        if not intake.symbols or symbol in intake.symbols:
            intake.warn(
                f"{symbol} on {venue} was skipped: it is an inverse contract, so its cost is not price × "
                "size. Use a linear contract, such as one in USDT, or the spot market."
            )
        return None
    pair = _PAIR.fullmatch("-".join(reversed(symbol.split("-"))) if venue in _QUOTE_FIRST else symbol)
    coin, currency = pair.groups() if pair else (UNITS, None)
    multiplier, unit = (None, CONTRACTS) if venue in _IN_CONTRACTS else (1, coin)
    return Instrument(symbol, venue, "UTC", "24/7", multiplier=multiplier, currency=currency, unit=unit)
