# Fits TR to each row of a CSV file from one start. Prints the CPU seconds for one fit by each
# method, then each sample's maximised log-likelihood.
suppressMessages(library(fitdistrplus))
samples <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))

dtr <- function(x, alpha, lam) {
  s <- exp(-alpha * x^2)
  2 * alpha * x * s * (1 - lam + 2 * lam * s)
}
ptr <- function(q, alpha, lam) {
  s <- exp(-alpha * q^2)
  (1 - s) * (1 + lam * s)
}

fit_all <- function(...) {
  apply(samples, 1, function(x) {
    start <- list(alpha = 1 / mean(x^2), lam = 0)
    tryCatch(
      fitdist(unname(x), "tr", start = start, lower = c(1e-8, -1), upper = c(Inf, 1), ...)$loglik,
      error = function(e) -Inf
    )
  })
}
seconds <- function(...) {
  once <- function(...) sum(system.time(fit_all(...))[1:2])
  min(once(...), once(...)) / nrow(samples)
}

invisible(capture.output({
  times <- c(seconds(), seconds(method = "mse"), seconds(method = "mge", gof = "AD"))
  loglik <- fit_all()
}))
cat(sprintf("%.12g", c(times, loglik)), "\n")
