from .base.errors import InputError as InputError
from .day import Day as Day
from .day import Events as Events
from .ingest.result import Ingested as Ingested
from .lobster.reading import read_lobster as read_lobster
from .store.catalog import Store as Store
from .synthetic.market import SyntheticMarket as SyntheticMarket
