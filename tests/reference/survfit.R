# Writes survfit.json, from R's survival package and the data that survreg.R wrote: Rscript survfit.R
library(survival)
bundled <- function(name) read.csv(paste0("../../baypr/data/bundled/", name, ".csv"))
sets <- list(lung = read.csv("lung.csv"), veteran = read.csv("veteran.csv"),
             power_transformers = bundled("power_transformers"))
sets$power_transformers$late <- sets$power_transformers$entry > 20
numbers <- function(x) paste0("[", paste(ifelse(is.finite(x), sprintf("%.12g", x), "null"), collapse = ", "), "]")
record <- function(...) {
  fields <- lapply(list(...), function(x) if (is.character(x)) paste0('"', x, '"') else numbers(x))
  paste0("{", paste0('"', names(fields), '": ', fields, collapse = ", "), "}")
}
response <- function(name) if (name == "power_transformers") "Surv(entry, time, event)" else "Surv(time, event)"
curve <- function(name, by = "", kind = "log", level = 0.95, start = 0) {
  formula <- as.formula(paste(response(name), "~", if (nzchar(by)) by else 1))
  fit <- summary(survfit(formula, sets[[name]], conf.type = kind, conf.int = level, start.time = start))
  kept <- unique(c(seq(1, length(fit$time), by = 5), length(fit$time)))
  record(data = name, by = by, kind = kind, level = level, start = start, rows = length(fit$time), kept = kept - 1,
         time = fit$time[kept], survival = fit$surv[kept], lower = fit$lower[kept], upper = fit$upper[kept],
         se = fit$std.err[kept], at_risk = fit$n.risk[kept], failures = fit$n.event[kept])
}
test <- function(name, by, strata = "", rho = 0) {
  terms <- paste(by, if (nzchar(strata)) paste0("+ strata(", strata, ")"))
  fit <- survdiff(as.formula(paste(response(name), "~", terms)), sets[[name]], rho = rho)
  record(data = name, by = by, strata = strata, rho = rho, statistic = fit$chisq, pvalue = fit$pvalue,
         observed = rowSums(as.matrix(fit$obs)), expected = rowSums(as.matrix(fit$exp)))
}
# survdiff takes no delayed entry. The score test of Cox's model with exact ties is the same test.
# Its time grows exponentially with the ties, so it gets every tenth row.
some <- sets$power_transformers[seq(1, 1650, by = 10), ]
score <- coxph(Surv(entry, time, event) ~ late, some, ties = "exact", iter.max = 0)$score
set.seed(1)
life <- rweibull(60, 1.5, 10)
first <- sample(2:9, 60, TRUE)
second <- first + sample(2:8, 60, TRUE)
lower <- ifelse(life < first, 0, ifelse(life < second, first, second))
upper <- ifelse(life < first, first, ifelse(life < second, second, Inf))
windows <- survfit(Surv(ifelse(lower > 0, lower, NA), ifelse(is.finite(upper), upper, NA), type = "interval2") ~ 1)
curves <- c(curve("lung"), curve("lung", "sex", "log-log", 0.9), curve("veteran", "celltype", "logit"),
            curve("veteran", kind = "plain", start = 100), curve("power_transformers"),
            curve("power_transformers", start = 40.05))
tests <- c(test("lung", "sex"), test("veteran", "celltype"), test("veteran", "celltype", rho = 1),
           test("lung", "sex", "karno"), test("lung", "sex + karno", rho = 0.5))
writeLines(c('{"curves": [', paste(curves, collapse = ",\n"), '], "tests": [', paste(tests, collapse = ",\n"),
             sprintf('], "delayed_entry": %.12g, "windows":', score),
             record(lower = lower, upper = upper, survival = summary(windows, times = 1:17, extend = TRUE)$surv), "}"),
           "survfit.json")
