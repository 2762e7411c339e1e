from .calibration import calibration_report as calibration_report
