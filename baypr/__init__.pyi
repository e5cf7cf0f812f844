from . import datasets as datasets
from .bayes.answers import Answer as Answer
from .bayes.comparison import Comparison as Comparison
from .bayes.comparison import compare as compare
from .bayes.families import EIR as EIR
from .bayes.families import ETGR as ETGR
from .bayes.families import ETIR as ETIR
from .bayes.families import GR as GR
from .bayes.families import IR as IR
from .bayes.families import TEIR as TEIR
from .bayes.families import TGR as TGR
from .bayes.families import TIIHLR as TIIHLR
from .bayes.families import TIR as TIR
from .bayes.families import TR as TR
from .bayes.families import Exponential as Exponential
from .bayes.families import (
    ExponentialTransformedInverseRayleigh as ExponentialTransformedInverseRayleigh,
)
from .bayes.families import ExponentiatedInverseRayleigh as ExponentiatedInverseRayleigh
from .bayes.families import (
    ExponentiatedTransmutedGeneralizedRayleigh as ExponentiatedTransmutedGeneralizedRayleigh,
)
from .bayes.families import Gamma as Gamma
from .bayes.families import GeneralizedRayleigh as GeneralizedRayleigh
from .bayes.families import InverseRayleigh as InverseRayleigh
from .bayes.families import LogLogistic as LogLogistic
from .bayes.families import LogNormal as LogNormal
from .bayes.families import Rayleigh as Rayleigh
from .bayes.families import (
    TransmutedExponentiatedInverseRayleigh as TransmutedExponentiatedInverseRayleigh,
)
from .bayes.families import TransmutedGeneralizedRayleigh as TransmutedGeneralizedRayleigh
from .bayes.families import TransmutedInverseRayleigh as TransmutedInverseRayleigh
from .bayes.families import TransmutedRayleigh as TransmutedRayleigh
from .bayes.families import TypeIIHalfLogisticRayleigh as TypeIIHalfLogisticRayleigh
from .bayes.families import Weibull as Weibull
from .bayes.fitting import fit as fit
from .bayes.likelihood import likelihood as likelihood
from .bayes.new_families import baseline as baseline
from .bayes.new_families import check_family as check_family
from .bayes.new_families import dus as dus
from .bayes.new_families import exponentiated as exponentiated
from .bayes.new_families import generator as generator
from .bayes.new_families import survival_power as survival_power
from .bayes.new_families import transmuted as transmuted
from .bayes.new_families import type2_half_logistic as type2_half_logistic
from .bayes.posterior import Posterior as Posterior
from .bayes.result import Fit as Fit
from .bayes.storage import load as load
from .bayes.strength import stress_strength as stress_strength
from .data.lifetimes import Lifetimes as Lifetimes
from .data.reading.read import read_lifetimes as read_lifetimes
from .data.schemes import Progressive as Progressive
from .data.schemes import TypeI as TypeI
from .data.schemes import TypeII as TypeII
from .data.validation import DataError as DataError
from .frequentist.estimation import estimate as estimate
from .frequentist.estimation import estimate_all as estimate_all
from .frequentist.nesting import likelihood_ratio_test as likelihood_ratio_test
from .frequentist.result import Estimate as Estimate
from .frequentist.simulation.study import Simulation as Simulation
from .frequentist.simulation.study import simulate as simulate
from .laws.law import Law as Law
from .laws.properties.stochastic_order import stochastic_order as stochastic_order
from .messages import BayprWarning as BayprWarning
from .report.agreement import plot_pp as plot_pp
from .report.agreement import plot_probability as plot_probability
from .report.agreement import plot_qq as plot_qq
from .report.curves import plot_density as plot_density
from .report.curves import plot_hazard as plot_hazard
from .report.curves import plot_predictive as plot_predictive
from .report.curves import plot_survival as plot_survival
from .report.overviews import plot_comparison as plot_comparison
from .report.overviews import plot_family as plot_family
from .report.overviews import plot_study as plot_study
from .report.parameters import plot_joint as plot_joint
from .report.parameters import plot_posterior as plot_posterior
from .report.parameters import plot_profile as plot_profile

__version__: str
