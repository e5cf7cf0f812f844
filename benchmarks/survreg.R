# Fits a Weibull by survreg to a CSV file of time, event and any covariates, so many times in a row.
# Prints the least CPU seconds for one fit, and the log-likelihood.
library(survival)
arguments <- commandArgs(TRUE)
units <- read.csv(arguments[1])
repeats <- as.integer(arguments[2])
model <- reformulate(c("1", names(units)[-(1:2)]), "Surv(time, event)")
fit <- survreg(model, units)
once <- function() sum(system.time(for (i in seq_len(repeats)) survreg(model, units))[1:2])
cat(sprintf("%.12g", c(min(once(), once()) / repeats, fit$loglik[2])), "\n")
