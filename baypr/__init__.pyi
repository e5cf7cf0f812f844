from . import datasets as datasets
from .analysis.result import Analysis as Analysis
from .analysis.run import analyze as analyze
from .bayes.comparison import Comparison as Comparison
from .bayes.comparison import compare as compare
from .bayes.fitting import fit as fit
from .bayes.loading import load as load
from .bayes.multimodal import sample as sample
from .bayes.prediction.answers import Answer as Answer
from .bayes.prediction.losses import EntropyLoss as EntropyLoss
from .bayes.prediction.losses import Linex as Linex
from .bayes.prediction.posterior import Posterior as Posterior
from .bayes.result import Fit as Fit
from .data.lifetimes import Lifetimes as Lifetimes
from .data.mean_cumulative import mean_cumulative as mean_cumulative
from .data.reading.read import read_lifetimes as read_lifetimes
from .data.replicates import censor_like as censor_like
from .data.restricted_mean import restricted_mean as restricted_mean
from .data.schemes import Progressive as Progressive
from .data.schemes import TypeI as TypeI
from .data.schemes import TypeII as TypeII
from .data.survival_curve import kaplan_meier as kaplan_meier
from .data.validation import DataError as DataError
from .decisions.age_replacement import Replacement as Replacement
from .decisions.age_replacement import replacement as replacement
from .decisions.contrasts import Contrast as Contrast
from .decisions.contrasts import difference as difference
from .decisions.contrasts import ratio as ratio
from .decisions.demonstrations import Demonstration as Demonstration
from .decisions.demonstrations import demonstration as demonstration
from .decisions.planning import LifeTestPlans as LifeTestPlans
from .decisions.planning import plan_test as plan_test
from .decisions.plots import plot_replacement as plot_replacement
from .decisions.strength import stress_strength as stress_strength
from .decisions.systems import System as System
from .decisions.systems import k_of_n as k_of_n
from .decisions.systems import parallel as parallel
from .decisions.systems import series as series
from .distributions.composites import competing as competing
from .distributions.composites import cured as cured
from .distributions.composites import mixture as mixture
from .distributions.composites import shifted as shifted
from .distributions.families import EIR as EIR
from .distributions.families import ETGR as ETGR
from .distributions.families import ETIR as ETIR
from .distributions.families import GR as GR
from .distributions.families import IR as IR
from .distributions.families import TEIR as TEIR
from .distributions.families import TGR as TGR
from .distributions.families import TIIHLR as TIIHLR
from .distributions.families import TIR as TIR
from .distributions.families import TR as TR
from .distributions.families import BirnbaumSaunders as BirnbaumSaunders
from .distributions.families import Exponential as Exponential
from .distributions.families import (
    ExponentialTransformedInverseRayleigh as ExponentialTransformedInverseRayleigh,
)
from .distributions.families import ExponentiatedInverseRayleigh as ExponentiatedInverseRayleigh
from .distributions.families import (
    ExponentiatedTransmutedGeneralizedRayleigh as ExponentiatedTransmutedGeneralizedRayleigh,
)
from .distributions.families import Gamma as Gamma
from .distributions.families import GeneralizedGamma as GeneralizedGamma
from .distributions.families import GeneralizedRayleigh as GeneralizedRayleigh
from .distributions.families import Gompertz as Gompertz
from .distributions.families import InverseGaussian as InverseGaussian
from .distributions.families import InverseRayleigh as InverseRayleigh
from .distributions.families import LogLogistic as LogLogistic
from .distributions.families import LogNormal as LogNormal
from .distributions.families import Rayleigh as Rayleigh
from .distributions.families import (
    TransmutedExponentiatedInverseRayleigh as TransmutedExponentiatedInverseRayleigh,
)
from .distributions.families import TransmutedGeneralizedRayleigh as TransmutedGeneralizedRayleigh
from .distributions.families import TransmutedInverseRayleigh as TransmutedInverseRayleigh
from .distributions.families import TransmutedRayleigh as TransmutedRayleigh
from .distributions.families import TypeIIHalfLogisticRayleigh as TypeIIHalfLogisticRayleigh
from .distributions.families import Weibull as Weibull
from .distributions.likelihood import likelihood as likelihood
from .distributions.new_families import baseline as baseline
from .distributions.new_families import check_family as check_family
from .distributions.new_families import dus as dus
from .distributions.new_families import exponentiated as exponentiated
from .distributions.new_families import generator as generator
from .distributions.new_families import survival_power as survival_power
from .distributions.new_families import transmuted as transmuted
from .distributions.new_families import type2_half_logistic as type2_half_logistic
from .distributions.set_data import set_data as set_data
from .estimation import estimate as estimate
from .estimation import estimate_all as estimate_all
from .frequentist.hypotheses.logrank import logrank_test as logrank_test
from .frequentist.hypotheses.repairs import trend_test as trend_test
from .frequentist.likelihood_ratio import likelihood_ratio_test as likelihood_ratio_test
from .frequentist.result import Estimate as Estimate
from .laws.law import Law as Law
from .laws.properties.stochastic_order import stochastic_order as stochastic_order
from .messages import BayprWarning as BayprWarning
from .plots.curves import plot_density as plot_density
from .plots.curves import plot_hazard as plot_hazard
from .plots.curves import plot_mean_cumulative as plot_mean_cumulative
from .plots.curves import plot_survival as plot_survival
from .plots.effects import plot_coefficients as plot_coefficients
from .plots.effects import plot_life_stress as plot_life_stress
from .plots.overviews import plot_comparison as plot_comparison
from .plots.overviews import plot_family as plot_family
from .plots.overviews import plot_study as plot_study
from .plots.parameters import plot_joint as plot_joint
from .plots.parameters import plot_posterior as plot_posterior
from .plots.parameters import plot_profile as plot_profile
from .plots.predictive import plot_predictive as plot_predictive
from .plots.probability import plot_pp as plot_pp
from .plots.probability import plot_probability as plot_probability
from .plots.probability import plot_qq as plot_qq
from .plots.residuals import plot_residuals as plot_residuals
from .simulation.study import Simulation as Simulation
from .simulation.study import simulate as simulate

__version__: str
