from .model import Model as Model, load_model as load_model
from .monitors import (
    CriticalMonitor as CriticalMonitor,
    RegressionTreeMonitor as RegressionTreeMonitor,
    TreeMonitor as TreeMonitor,
)
from .neural import NeuralEstimator as NeuralEstimator
