from .page import reproduction_report as reproduction_report
from .reproduction import Reproduction as Reproduction
from .reproduction import run as run
from .spec import ReproductionSpec as ReproductionSpec
