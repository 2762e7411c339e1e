from bookwalk import BacktestSpec as BacktestSpec
from bookwalk import EvaluationSpec as EvaluationSpec
from bookwalk import Result as Result
from bookwalk import compare_schedules as compare_schedules
from bookwalk import evaluate as evaluate
from bookwalk import run as run
from bookwalk import write_report as write_report
