# Makes the reference values of test_against_survey.py, with R's survey package.
# From the project's folder:  Rscript tests/statistics/against_survey.R

suppressMessages(library(survey))
options(digits = 12)

program <- "from tests.statistics.test_against_survey import PEOPLE; print(PEOPLE.to_csv())"
# R's own path for libraries can make Python load the wrong ones.
printed <- system2(".venv/bin/python", c("-c", shQuote(program)), TRUE, env = "LD_LIBRARY_PATH=")
people <- read.csv(text = printed)
people$job <- relevel(factor(people$job), "trader")
design <- svydesign(~1, weights = ~ I(1 / degree), data = people)

print(svyquantile(
  ~ score + age, design, c(0.25, 0.5, 0.75),
  qrule = "math", interval.type = "mean", df = Inf
))

for (model in c(hiv ~ job + age, hiv ~ job)) {
  fit <- svyglm(model, design, family = quasipoisson(), control = glm.control(epsilon = 1e-14))
  print(coef(summary(fit))[, 1:2], digits = 12)
}

for (model in c(hiv ~ job, score ~ job)) {
  print(regTermTest(svyglm(model, design), ~job, df = Inf)$chisq)
}

with_error <- function(found) print(c(coef(found), se = unname(SE(found))))
with_error(svycontrast(svymean(~hiv, design), quote(500 / hiv)))
with_error(svytotal(~ I(hiv * (sex == "f")), calibrate(design, ~1, 4000)))
with_error(svymean(~ I((age >= 25) * (score > 9)), subset(design, hiv == 1)))
