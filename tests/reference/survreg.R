# Writes survreg.json and the data beside it, from R's survival package: Rscript survreg.R
library(survival)
sets <- list(
  lung = with(lung, data.frame(time, event = status - 1, age, sex = c("male", "female")[sex], karno = ph.karno)),
  veteran = with(veteran, data.frame(time, event = status, karno, age, celltype = as.character(celltype))),
  capacitor = with(capacitor, data.frame(time, event = status, temperature, voltage))
)
models <- list(
  c("lung", "age + sex + karno", ""), c("lung", "age * sex", "sex"),
  c("veteran", "log(karno) + celltype", ""), c("veteran", "karno + age + celltype", "celltype"),
  c("capacitor", "temperature + log(voltage)", "")
)
sets <- lapply(sets, na.omit)
for (name in names(sets)) write.csv(sets[[name]], paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
numbers <- function(x) paste0("[", paste(format(x, digits = 12), collapse = ", "), "]")
rows <- c()
for (model in models) for (dist in c("weibull", "lognormal", "loglogistic")) {
  strata <- if (nzchar(model[3])) paste0(" + strata(", model[3], ")") else ""
  fit <- survreg(as.formula(paste("Surv(time, event) ~", model[2], strata)), sets[[model[1]]],
                 dist = dist, control = survreg.control(rel.tolerance = 1e-13, iter.max = 200))
  rows <- c(rows, sprintf(
    '{"data": "%s", "formula": "%s", "strata": "%s", "family": "%s", "loglik": %.9f, "values": %s, "se": %s}',
    model[1], model[2], model[3], dist, fit$loglik[2], numbers(c(coef(fit), log(fit$scale))), numbers(sqrt(diag(fit$var)))))
}
writeLines(c("[", paste(rows, collapse = ",\n"), "]"), "survreg.json")
