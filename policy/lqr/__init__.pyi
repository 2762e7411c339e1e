from .descent import Descent as Descent
from .descent import Diverged as Diverged
from .projection import LiquidationSet as LiquidationSet
from .zeroth_order import minimise as minimise
