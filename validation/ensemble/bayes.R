# Forecast one table of the UN's with bayesTFR or bayesLife.
#
#   Rscript bayes.R tfr|e0F PAST.txt FORECAST.csv ITERATIONS
#
# PAST.txt has country_code, name and a column for each period. Both packages read their data from
# the package wpp2019, so a temporary one that holds only this table is put in its place.

args <- commandArgs(trailingOnly = TRUE)
measure <- args[1]
iterations <- as.integer(args[4])
burnin <- iterations %/% 3
past <- read.delim(args[2], check.names = FALSE)
present <- as.integer(substring(tail(names(past), 1), 6))
package <- if (measure == "tfr") "bayesTFR" else "bayesLife"

# The packages forecast small countries without learning from them. bayesLife leaves out those
# with an AIDS epidemic (code 3); here they are forecast in the same way as the small ones.
data("include_2019", package = package)
codes <- include_2019$include_code[match(past$country_code, include_2019$country_code)]
past$include_code <- ifelse(codes %in% 2, 2, 1)

home <- file.path(tempdir(), "wpp2019")
dir.create(file.path(home, "data"), recursive = TRUE)
writeLines(c("Package: wpp2019", "Version: 0.0"), file.path(home, "DESCRIPTION"))
writeLines("", file.path(home, "NAMESPACE"))
UNlocations <- data.frame(
  past[c("name", "country_code")],
  location_type = 4, reg_name = "World", reg_code = 900, area_name = "World", area_code = 900
)
assign(measure, past)
for (name in c("UNlocations", measure)) {
  save(list = name, file = file.path(home, "data", paste0(name, ".rda")))
}
own_library <- file.path(tempdir(), "library")
dir.create(own_library)
install.packages(home, lib = own_library, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(own_library, .libPaths()))
suppressMessages(library(package, character.only = TRUE))

folder <- file.path(tempdir(), "chains")
if (measure == "tfr") {
  meta <- run.tfr.mcmc(
    nr.chains = 1, iter = iterations, output.dir = folder, present.year = present, seed = 1
  )$meta
  # While few countries have recovered from a low, the package's fixed AR(1) model is used.
  recovered <- (meta$lambda_c < meta$T_end_c)[seq_len(meta$nr_countries_estimation)]
  learns_recovery <- sum(recovered) >= 5
  if (learns_recovery) run.tfr3.mcmc(folder, nr.chains = 1, iter = iterations, thin = 1, seed = 1)
  forecast <- tfr.predict(
    sim.dir = folder, end.year = present + 25, burnin = burnin, burnin3 = burnin,
    use.tfr3 = learns_recovery, nr.traj = min(500, iterations - burnin), seed = 1, verbose = FALSE
  )
} else {
  run.e0.mcmc(
    nr.chains = 1, iter = iterations, thin = 1, output.dir = folder,
    start.year = 1950, present.year = present, seed = 1
  )
  forecast <- e0.predict(
    sim.dir = folder, end.year = present + 25, burnin = burnin, predict.jmale = FALSE,
    nr.traj = min(500, iterations - burnin), seed = 1, verbose = FALSE
  )
}

quantiles <- forecast$quantiles
countries <- forecast$mcmc.set$meta$regions$country_code
starts <- as.integer(dimnames(quantiles)[[3]]) - 3
rows <- expand.grid(country = countries, period = starts)
rows$forecast <- as.vector(quantiles[, "0.5", ])
rows$lower <- as.vector(quantiles[, "0.1", ])
rows$upper <- as.vector(quantiles[, "0.9", ])
write.csv(rows[rows$period >= present, ], args[3], row.names = FALSE)
