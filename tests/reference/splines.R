# Writes splines.json, from R's flexsurv package: Rscript splines.R
# bc.csv is the German Breast Cancer Study Group's data (Schumacher et al., 1994), from flexsurv.
library(flexsurv)
numbers <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
bc <- read.csv("../../benchmarks/bc.csv", stringsAsFactors = TRUE)
bc$lower <- floor(bc$recyrs * 4) / 4 + 0.001
bc$upper <- ifelse(bc$censrec == 1, bc$lower + 0.25, NA)
fitted <- function(kind, response, k, scale, anc = NULL) {
  size <- (k + 4) + 2 * length(anc)
  fit <- flexsurvspline(reformulate("group", response), data = bc, k = k, scale = scale, anc = anc,
                        control = list(reltol = 1e-15, maxit = 5000, ndeps = rep(1e-5, size)))
  if (kind == "interval") {
    # Those small steps find the maximum, but leave rounding errors of 0.3% in the standard errors.
    again <- flexsurvspline(reformulate("group", response), data = bc, k = k, scale = scale,
                            inits = fit$res[, "est"], control = list(maxit = 0, ndeps = rep(1e-4, size)))
    fit$res[, "se"] <- again$res[, "se"]
  }
  sprintf('{"kind": "%s", "k": %d, "scale": "%s", "loglik": %.9f, "knots": %s, "values": %s, "se": %s}',
          kind, k, scale, fit$loglik, numbers(fit$knots), numbers(fit$res[, "est"]), numbers(fit$res[, "se"]))
}
right <- "Surv(recyrs, censrec)"
grid <- expand.grid(k = 0:3, scale = c("hazard", "odds", "normal"), stringsAsFactors = FALSE)
fits <- c(mapply(function(k, scale) fitted("right", right, k, scale), grid$k, grid$scale),
          fitted("slopes", right, 1, "odds", list(gamma1 = ~group)),
          fitted("interval", "Surv(lower, upper, type = 'interval2')", 2, "hazard"))
writeLines(c("[", paste(fits, collapse = ",\n"), "]"), "splines.json")
