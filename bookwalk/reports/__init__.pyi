from .analysis import analysis_report as analysis_report
from .backtest import backtest_report as backtest_report
from .basket import basket_report as basket_report
from .calibration import calibration_report as calibration_report
from .impact_fit import impact_fit_report as impact_fit_report
from .plan import plan_report as plan_report
from .training import training_report as training_report
