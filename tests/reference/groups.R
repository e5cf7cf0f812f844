# Writes groups.json: robust standard errors by survreg, and marginal likelihoods by lme4.
# kidney.csv is McGilchrist and Aisbett's (1991) data, from the package survival.
# An exponential model with random effects on the hazard is a Poisson mixed model with an offset.
library(survival)
library(lme4)
kidney <- read.csv("kidney.csv")
kidney$visit <- (seq_len(nrow(kidney)) * 7) %% 5 + 5 * (kidney$time > 300)
numbers <- function(values) paste0("[", paste(sprintf("%.10g", values), collapse = ", "), "]")
robust <- survreg(Surv(time, status) ~ age + sex, kidney, cluster = id)
poisson_fit <- function(terms, ...) {
  control <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-12)
  model <- reformulate(c(terms, "offset(log(time))"), "status")
  glmer(model, kidney, poisson, control = control, ...)
}
quadrature <- poisson_fit(c("sex", "(1 | id)"), nAGQ = 25)
crossed <- poisson_fit(c("sex", "(1 | id)", "(1 | visit)"))
modes <- ranef(quadrature, condVar = TRUE)$id
entries <- c(
  robust_se = numbers(sqrt(diag(vcov(robust)))[2:3]),
  robust_covariance = numbers(vcov(robust)[2, 3]),
  quadrature = numbers(c(fixef(quadrature)[2], getME(quadrature, "theta"))),
  quadrature_se = numbers(sqrt(vcov(quadrature)[2, 2])),
  modes = numbers(modes[, 1]),
  conditional_sd = numbers(sqrt(attr(modes, "postVar"))),
  crossed = numbers(c(fixef(crossed)[2], getME(crossed, "theta"))),
  crossed_loglik = numbers(logLik(crossed) - sum(kidney$status * log(kidney$time)))
)
writeLines(c("{", paste0('  "', names(entries), '": ', entries, collapse = ",\n"), "}"), "groups.json")
