import pytest

from lob import InputError, Instrument

FUTURE = Instrument("RB", timezone="Asia/Shanghai", multiplier=10, currency="CNY", unit="contracts")
COIN = Instrument("BTCUSDT", timezone="UTC", size_step=0.001, currency="USDT", unit="BTC")


def test_each_instrument_is_printed_in_its_own_units():
    stock = Instrument("AMZN")
    assert (stock.format_size(2000), stock.format_money(-1234.5)) == ("2,000 shares", "-$1,234.50")
    assert (FUTURE.format_size(1), FUTURE.format_money(1234.5)) == ("1 contract", "1,234.50 CNY")
    assert (COIN.format_size(0.25), COIN.format_money(0.000312)) == ("0.25 BTC", "0.000312 USDT")
    assert Instrument("ES", multiplier=None).format_money(12) == "12.00 points"


def test_sizes_are_whole_steps():
    assert COIN.lots(0.007) == 7
    assert COIN.size(7) == 0.007
    for instrument, size in ((COIN, 0.0005), (FUTURE, 1.5)):
        with pytest.raises(InputError, match="trades in steps of"):
            instrument.lots(size)
