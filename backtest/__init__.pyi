from .evaluation import compare_schedules as compare_schedules
from .evaluation import evaluate as evaluate
from .records import write_report as write_report
from .results import Result as Result
from .spec import BacktestSpec as BacktestSpec
from .spec import EvaluationSpec as EvaluationSpec
from .study import run as run
