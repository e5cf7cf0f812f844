# Writes repairs.csv and repairs.json: the robust score test of the Andersen-Gill model, and each
# group's mean cumulative function. Run it in this folder.
library(survival)
infections <- cgd[c("id", "tstart", "tstop", "status", "treat", "sex", "hos.cat")]
names(infections) <- c("id", "start", "stop", "event", "treat", "sex", "hospital")
write.csv(infections, "repairs.csv", row.names = FALSE)
score <- function(terms) {
  formula <- as.formula(paste("Surv(start, stop, event) ~", terms))
  coxph(formula, infections, cluster = id, ties = "breslow")$rscore
}
curves <- survfit(Surv(start, stop, event) ~ treat, infections, cluster = id)
failed <- curves$n.event > 0
numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
writeLines(sprintf('{"treat": %.12g, "hospital": %.12g, "treat within sex": %.12g,\n"mean": %s,\n"se": %s}',
                   score("treat"), score("hospital"), score("treat + strata(sex)"),
                   numbers(curves$cumhaz[failed]), numbers(curves$std.chaz[failed])), "repairs.json")
