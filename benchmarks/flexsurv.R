# Fits a model by flexsurvreg to a CSV file of entry, time, event and covariates, so many times in
# a row. Prints the least CPU seconds for one fit, and the log-likelihood.
suppressMessages(library(flexsurv))
arguments <- commandArgs(TRUE)
units <- read.csv(arguments[1], stringsAsFactors = TRUE)
repeats <- as.integer(arguments[2])
response <- if (any(units$entry > 0)) "Surv(entry, time, event)" else "Surv(time, event)"
model <- reformulate(names(units)[-(1:3)], response)
fitted <- function() flexsurvreg(model, data = units, dist = arguments[3])
fit <- fitted()
once <- function() sum(system.time(for (i in seq_len(repeats)) fitted())[1:2])
cat(sprintf("%.12g", c(min(once(), once()) / repeats, fit$loglik)), "\n")
