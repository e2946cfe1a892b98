# Writes the files packages.* beside it, with R's own serialiser and with haven.
library(haven)
d <- data.frame(
  id = c("1.1", "1.10", "007", "8"),
  arm = labelled(c(1, 0, 1, 0), c(Drug = 0, Placebo = 1)),
  day = as.Date("2024-01-30") + c(0, 1, NA, 3),
  n = c(1L, NA, 3L, 4L),
  region = c("NA", "EU", "", "Z\u00fcrich"),
  dose = factor(c(20, 10, NA, 20)),
  pain = labelled(c(0, 3, 99, 5), c(Unknown = 99)),
  cnsr = labelled(c(0, 2, 1, 0), c(Died = 0, Completed = 1, Lost = 2))
)
d$y <- labelled_spss(c(1.5, -99, 0, 997), c(Refused = -99), na_values = -99, na_range = c(990, 999))
write_sav(d, "packages.sav")
saveRDS(tibble::as_tibble(d), "packages.rds")
other <- data.frame(row = 1:3, z = scale(1:3), flag = c(TRUE, NA, FALSE), row.names = c("a", "b", "c"))
other$surv <- cbind(1:3, 0)
other$day <- structure(19752:19754, class = "Date")
other$level <- sort(factor(c("low", "high", "low"), c("low", "high")))
other$at <- as.POSIXct("2024-01-30 23:30", tz = "America/New_York") + 0:2
note <- "not a table"
save(d, other, note, file = "packages.rda", compress = "xz")
d$y <- labelled(c(1.5, tagged_na("a"), 0, NA), c(Refused = tagged_na("a")))
write_dta(d, "packages.dta")
d <- zap_labels(d)
d$y <- c(1.5, tagged_na("A"), 0, NA)
attr(d$arm, "format.sas") <- "TRTF"
write_sas(d[c("id", "arm", "day", "n", "region", "y")], "packages.sas7bdat")
write_xpt(d[c("id", "arm", "day", "n", "y")], "packages.xpt", version = 8, name = "TRIAL")
