# A group-sequential log-rank trial under hazard ratios that change with time, from rpact.
#
#     Rscript benchmarks/delayed_effect.R > benchmarks/delayed_effect.csv
#
# benchmarks/delayed_effect.py simulates the same trials.

suppressPackageStartupMessages(library(rpact))

trials <- 20000
control <- c(0.08, 0.08, 0.05) # from times 0, 3 and 9
ratios <- list(delayed = c(1, 0.6, 0.6), waning = c(0.5, 0.7, 1), crossing = c(1.4, 0.7, 0.5))
design <- getDesignGroupSequential(kMax = 2, alpha = 0.025, typeOfDesign = "asOF")

simulate <- function(name) {
  result <- getSimulationSurvival(design,
    piecewiseSurvivalTime = c(0, 3, 9), lambda2 = control, lambda1 = control * ratios[[name]],
    directionUpper = FALSE, plannedEvents = c(130, 260), maxNumberOfSubjects = 400,
    accrualTime = 0, accrualIntensity = 20, maxNumberOfIterations = trials, seed = 1
  )
  data.frame(
    case = name, trials = trials, success = result$overallReject,
    early_success = result$rejectPerStage[1], events = result$expectedNumberOfEvents,
    duration = result$studyDuration, rpact = as.character(packageVersion("rpact"))
  )
}

table <- do.call(rbind, lapply(names(ratios), simulate))
write.csv(format(table, digits = 5), stdout(), row.names = FALSE, quote = FALSE)
