from .learned import Policy as Policy
from .observation import ChildOrder as ChildOrder
from .observation import Observation as Observation
from .spec import DecisionSpec as DecisionSpec
from .spec import TrainingSpec as TrainingSpec
from .strategy import Strategy as Strategy
from .training import Training as Training
from .training import train as train
