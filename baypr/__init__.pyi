from . import datasets as datasets
from .data.lifetimes import Lifetimes as Lifetimes
from .data.validation import DataError as DataError
from .frequentist.estimation import estimate as estimate
from .frequentist.estimation import estimate_all as estimate_all
from .frequentist.nesting import likelihood_ratio_test as likelihood_ratio_test
from .frequentist.result import Estimate as Estimate
from .laws.law import Law as Law
from .messages import BayprWarning as BayprWarning

__version__: str
