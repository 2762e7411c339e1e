from .estimate import Estimate as Estimate
from .model import ImpactModel as ImpactModel
from .spec import CalibrationSpec as CalibrationSpec
