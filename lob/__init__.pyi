from .base.errors import InputError as InputError
from .day import Day as Day
from .day import Events as Events
from .synthetic.market import SyntheticMarket as SyntheticMarket
