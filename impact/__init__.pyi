from .calibration import Calibration as Calibration
from .calibration import calibrate as calibrate
from .estimate import Estimate as Estimate
from .model import ImpactModel as ImpactModel
from .spec import CalibrationSpec as CalibrationSpec
