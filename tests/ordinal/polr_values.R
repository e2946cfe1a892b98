# Makes polr_patients.csv and polr_values.json: Rscript polr_values.R, in this folder.
set.seed(1)
n <- 800
patients <- data.frame(trt = rbinom(n, 1, 2 / 3), x = round(rlnorm(n, 0, 0.6), 2), z = rbinom(n, 1, 0.3))
latent <- with(patients, 0.9 * x - 0.6 * z - 0.5 * trt) + rlogis(n)
patients$y <- findInterval(latent, c(-3, -1, -0.2, 1, 2.5, 2.6))
write.csv(patients, "polr_patients.csv", row.names = FALSE, quote = FALSE)

fit <- function(formula) {
  model <- MASS::polr(formula, patients, Hess = TRUE, control = list(reltol = 1e-14))
  table <- summary(model)$coefficients
  rows <- sprintf('    "%s": [%.6f, %.6f]', rownames(table), table[, 1], table[, 2])
  paste0("{\n", paste(rows, collapse = ",\n"), "\n  }")
}
ranks <- wilcox.test(y ~ trt, patients, exact = FALSE, correct = FALSE)
cat(file = "polr_values.json", sprintf(
  '{\n  "MASS": "%s",\n  "adjusted": %s,\n  "unadjusted": %s,\n  "wilcoxon_p": %.8g\n}\n',
  packageVersion("MASS"), fit(factor(y) ~ trt + x + z), fit(factor(y) ~ trt), ranks$p.value
))
