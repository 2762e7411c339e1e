from .calibration import calibration_report as calibration_report
from .training import training_report as training_report
