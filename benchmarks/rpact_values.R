# Operating characteristics of ordinary group-sequential trials, from rpact.
#
#     Rscript benchmarks/rpact_values.R > tests/trial/rpact_values.json
#
# tests/trial/references.py builds the same trials as designs and scenarios.

suppressPackageStartupMessages(library(rpact))

plain <- "getDesignGroupSequential(kMax = 3, alpha = 0.025, typeOfDesign = 'OF')"
with_futility <- sub(")$", ", futilityBounds = c(0, 0), bindingFutility = FALSE)", plain)

calls <- c(
  continuous = paste0(
    "getPowerMeans(", plain, ", alternative = c(0, 0.15, 0.25), stDev = 1, ",
    "normalApproximation = TRUE, maxNumberOfSubjects = 600)"
  ),
  binary = paste0(
    "getPowerRates(", with_futility, ", pi1 = c(0.3, 0.38, 0.42), pi2 = 0.3, ",
    "maxNumberOfSubjects = 600)"
  ),
  survival = paste0(
    "getPowerSurvival(", with_futility, ", hazardRatio = c(1, 0.8, 0.7), ",
    "lambda2 = log(2) / 12, directionUpper = FALSE, maxNumberOfEvents = 300, ",
    "maxNumberOfSubjects = 600, accrualTime = c(0, 6), accrualIntensity = c(10, 20), ",
    "dropoutRate1 = 0.05, dropoutRate2 = 0.05, dropoutTime = 12)"
  )
)

numbers <- function(values) paste0("[", paste(sprintf("%.7g", values), collapse = ", "), "]")

describe <- function(name) {
  result <- eval(parse(text = calls[[name]]))
  values <- list(
    efficacy_probability = pnorm(result$.design$criticalValues),
    effect = switch(name,
      continuous = result$alternative, binary = result$pi1, survival = result$hazardRatio
    ),
    success = result$overallReject,
    sample_size = result$expectedNumberOfSubjects
  )
  if (name == "survival") {
    values$events <- result$expectedNumberOfEvents
    values$duration <- result$studyDuration
  }
  fields <- c(
    sprintf('"call": "%s"', calls[[name]]),
    sprintf('"%s": %s', names(values), vapply(values, numbers, ""))
  )
  sprintf('  "%s": {\n    %s\n  }', name, paste(fields, collapse = ",\n    "))
}

version <- sprintf('  "rpact": "%s"', packageVersion("rpact"))
cat("{\n", paste(c(version, vapply(names(calls), describe, "")), collapse = ",\n"), "\n}\n", sep = "")
