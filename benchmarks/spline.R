# Fits a spline on the hazard scale by flexsurvspline to a CSV file of time, event and covariates,
# so many times in a row. Prints the least CPU seconds for one fit, and the log-likelihood.
suppressMessages(library(flexsurv))
arguments <- commandArgs(TRUE)
units <- read.csv(arguments[1], stringsAsFactors = TRUE)
repeats <- as.integer(arguments[2])
model <- reformulate(c("1", names(units)[-(1:2)]), "Surv(time, event)")
fitted <- function() flexsurvspline(model, data = units, k = as.integer(arguments[3]))
fit <- fitted()
once <- function() sum(system.time(for (i in seq_len(repeats)) fitted())[1:2])
cat(sprintf("%.12g", c(min(once(), once()) / repeats, fit$loglik)), "\n")
