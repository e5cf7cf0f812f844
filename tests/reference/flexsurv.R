# Writes flexsurv.json, from R's flexsurv package and the data that survreg.R wrote: Rscript flexsurv.R
library(flexsurv)
numbers <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
sets <- list(lung = read.csv("lung.csv"), veteran = read.csv("veteran.csv"))
fitted <- function(name, terms, dist) {
  data <- transform(sets[[name]], time = time / 100)
  fit <- flexsurvreg(as.formula(paste("Surv(time, event) ~", terms)), data = data, dist = dist,
                     control = list(reltol = 1e-15, maxit = 5000, ndeps = rep(1e-5, 2 + (dist == "gengamma") + (terms != "1"))))
  sprintf('{"data": "%s", "formula": "%s", "family": "%s", "loglik": %.9f, "values": %s, "se": %s}',
          name, terms, dist, fit$loglik, numbers(fit$res[, "est"]), numbers(fit$res[, "se"]))
}
fits <- c(fitted("lung", "1", "gengamma"), fitted("veteran", "1", "gengamma"),
          fitted("veteran", "log(karno)", "gengamma"), fitted("lung", "1", "gompertz"))
grid <- expand.grid(x = c(0.3, 2, 9), q = c(-2, -0.1, 0, 0.03, 0.7))
writeLines(c('{"fits": [', paste(fits, collapse = ",\n"), "],",
             sprintf('"x": %s, "q": %s,', numbers(grid$x), numbers(grid$q)),
             sprintf('"pdf": %s,', numbers(dgengamma(grid$x, 0.5, 0.8, grid$q))),
             sprintf('"cdf": %s}', numbers(pgengamma(grid$x, 0.5, 0.8, grid$q)))), "flexsurv.json")
