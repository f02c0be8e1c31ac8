# Combining data, sex ratios, means and medians, net migration and population projection.

sexes <- c("female", "male")

case_mean <- function(data, ...) {
  list(labels = data$age, values = timed(call_with(mean, data, options = list(...)))$y)
}

case_median <- function(data, ...) {
  list(labels = data$age, values = timed(call_with(median, data, options = list(...)))$y)
}

distance_from <- function(data, centre) {
  curves <- log(ifelse(data$rate[[1]] > 0, data$rate[[1]], NA))
  sum(sqrt(colSums((curves - c(centre))^2, na.rm = TRUE)))
}

# With sparse ages, R's L1 median stops at its 100th step, short of the least sum of distances.
case_median_distance <- function(data) {
  centre <- median(data)$y
  distance <- distance_from(data, centre)
  list(median = centre, `given median` = centre, distance = distance, `distance at R's parameters` = distance)
}

case_median_distance_rated <- function(data, model) list(distance = distance_from(data, model))

case_sex_ratio <- function(data) list(labels = data$age, values = timed(sex.ratio(data))$y)

data_values <- function(data) {
  tables <- lapply(intersect(c("rate", "pop"), names(data)), function(field) {
    setNames(data[[field]], sprintf("%s[%s]", field, names(data[[field]])))
  })
  c(list(ages = data$age, years = data$year), do.call(c, tables))
}

case_combine_spans <- function(data, last) {
  earlier <- extract.years(data, min(data$year):last)
  later <- extract.years(data, (last + 1):max(data$year))
  data_values(timed(combine.demogdata(later, earlier)))
}

case_combine_forecast <- function(data, max_age) {
  future <- forecast(lca(data, "male", max.age = max_age, adjust = "none", interpolate = TRUE), 10)
  data_values(timed(combine.demogdata(data, future)))
}

# Mortality to max_age, and fertility per 1,000 with exposures, as R's functions assume.
inputs <- function(data, max_age) {
  mort <- set.upperage(data[[1]], max_age)
  fert <- extract.years(data[[2]], mort$year)
  fert$rate$female <- 1000 * fert$rate$female
  if (is.null(fert$pop)) {
    note("R crashes on fertility without exposures: it is given the women of the mortality data")
    fert$pop$female <- mort$pop$female[paste(fert$age), paste(fert$year)]
  }
  list(mort = mort, fert = fert)
}

# Populations at the start of each year, as the mean of the exposures on either side.
new_years <- function(data) {
  later <- extract.years(data, data$year[-1])
  later$pop <- Map(function(a, b) (a + b[, -ncol(b)]) / 2, later$pop, data$pop)
  later$rate <- NULL
  later$type <- "population"
  later
}

case_netmigration <- function(data, max_age = 100, startyearpop = FALSE, mfratio = 1.05) {
  given <- inputs(data, max_age)
  population <- if (startyearpop) new_years(given$mort) else given$mort
  data_values(timed(netmigration(given$mort, given$fert, population, mfratio)))
}

# R's pop.sim, which finds the functions in `instead` before its own.
pop_sim_with <- function(instead = list(), mend = TRUE) {
  text <- deparse(pop.sim, width.cutoff = 500)
  if (mend) {
    note("R's pop.sim takes the deaths at age 0 for those at age 1: that is mended, and a 0/0 if nobody is born")
    text <- gsub("0.5 \\* (D[fm])\\[1\\]", "0.5 * \\1[2]", text)
    # With no infants, R divides 0 by 0.
    text <- gsub("(cohD[fm]B)/\\(", "\\1/max(1e-100, ", text)
  }
  eval(parse(text = text), list2env(instead, parent = asNamespace("demography")))
}

end_years <- function(paths) {
  note("R labels a projected population with the year that it came from: 1 is added")
  as.numeric(colnames(paths$male)) + 1
}

# The observed rates as a forecast, and each draw replaced by its mean, so that nothing is random.
case_expected_population <- function(data, max_age = 100, fert = TRUE, mig = TRUE, mfratio = 1.05, mend = TRUE) {
  given <- inputs(data, max_age)
  moves <- netmigration(given$mort, given$fert)
  known <- function(x, sex) {
    x <- extract.years(x, moves$year)
    no_residuals <- list(year = 1, residuals = list(y = matrix(0, length(x$age))))
    paths <- array(x$rate[[sex]], c(dim(x$rate[[sex]]), 1))
    structure(c(x[c("type", "age", "year")], list(model = no_residuals, paths = paths)), class = "fmforecast")
  }
  both <- function(x) structure(sapply(sexes, known, x = x, simplify = FALSE), class = "fmforecast2")
  means <- list(
    simulate = function(x, ...) if (inherits(x, "fmforecast")) x$paths else lapply(x, `[[`, "paths"),
    rpois = function(n, lambda) lambda,
    rbinom = function(n, size, prob) size * prob
  )
  paths <- pop_sim_with(means, mend)(
    both(given$mort), if (fert) known(given$fert, "female"), if (mig) both(moves), given$mort, 1, mfratio
  )
  # Unmended, the error spreads from the youngest cohort to one more each year.
  shown <- function(x) x[, , 1][mend | row(x[, , 1]) > 2 * col(x[, , 1])]
  c(list(years = end_years(paths)), lapply(paths, shown))
}

population_values <- function(paths) {
  moments <- function(x) {
    x <- rbind(matrix(x, nrow(x)), c(colSums(x)))
    dim(x) <- c(nrow(x), dim(paths$male)[-1])
    centre <- rowMeans(x, dims = 2)
    list(mean = centre, `mean deviation` = rowMeans(abs(x - c(centre)), dims = 2))
  }
  c(list(years = end_years(paths)), prefixed("female", moments(paths$female)), prefixed("male", moments(paths$male)))
}

case_pop_sim <- function(data, h, N, max_age = 100, fert = TRUE, bootstrap = FALSE) {
  given <- inputs(data, max_age)
  ahead <- function(x, ...) {
    x <- extract.years(x, head(given$mort$year, -1))
    forecast(lca(x, ..., adjust = "none", interpolate = TRUE), h)
  }
  mort <- sapply(sexes, function(sex) ahead(given$mort, sex, max.age = max_age), simplify = FALSE)
  births <- if (fert) ahead(extract.ages(given$fert, 15:45, FALSE))
  class(mort) <- "fmforecast2"
  project <- pop_sim_with()
  population_values(timed(project(mort, births, NULL, given$mort, N, bootstrap = bootstrap)))
}

# propop takes each cohort's risk of dying, which comes from R's life table, and its fertility.
case_projected_cohorts <- function(data, migrants) {
  given <- inputs(data, 100)
  years <- given$mort$year
  tables <- sapply(sexes, function(sex) lifetable(given$mort, sex, max.age = 100)$rx, simplify = FALSE)
  cells <- expand.grid(age = 0:100, year = years, sex = c("f", "m"), stringsAsFactors = FALSE)
  by_age <- matrix(0, 101, length(years))
  by_age[17:50, ] <- given$fert$rate$female[paste(16:49), ] / 1000
  # A cohort has the rate of its age at the start of the year, and its survivors that of the next.
  by_cohort <- (rbind(0, by_age[-101, ]) + by_age * tables$female) / (1 + tables$female)
  # The two count migrant mothers and infants in different ways, so none of those move.
  moving <- cells$age > 0 & cells$age < 80 & (cells$sex == "m" | !cells$age %in% 16:50)
  risks <- 1 - c(tables$female, tables$male)
  # propop's migrants have the risk of the next age, so it is given as many as leave our survivors.
  arriving <- moving * migrants * (50 - cells$age) / 50 * (2 - risks) / (2 - c(risks[-1], 0))
  parameters <- cbind(
    cells, scen = "given", spatial_unit = "all", mor = risks,
    birthrate = c(by_cohort, 0 * by_cohort), imm_int_n = arriving,
    imm_nat_n = 0, emi_int = 0, emi_nat = 0, int_mothers = 0
  )
  population <- data.frame(
    year = years[1] - 1, spatial_unit = "all", sex = rep(c("f", "m"), each = 101), age = 0:100,
    n = c(given$mort$pop$female[, 1], given$mort$pop$male[, 1])
  )
  result <- suppressMessages(propop::propop(parameters, population, years[1], max(years), binational = FALSE))
  result <- result[order(as.character(result$sex), result$year, result$age), ]
  births <- c(tapply(result$births, result$year, sum))
  list(people = result$n_dec, `deaths less migrants` = result$mor_n - result$imm_int_n, births = births)
}

# R's side of `project` is `pop.sim`, which is given as many paths. The totals are compared.
case_projected_totals <- function(data, h, N) {
  given <- inputs(data, 100)
  ahead <- function(x, ...) {
    forecast(lca(extract.years(x, head(given$mort$year, -1)), ..., adjust = "none", interpolate = TRUE), h)
  }
  mort <- structure(sapply(sexes, function(sex) ahead(given$mort, sex), simplify = FALSE), class = "fmforecast2")
  births <- ahead(extract.ages(given$fert, 15:45, FALSE))
  project <- pop_sim_with()
  paths <- timed(project(mort, births, NULL, given$mort, N))
  totals <- colSums(paths$female + paths$male)
  list(mean = rowMeans(totals), `mean deviation` = rowMeans(abs(totals - rowMeans(totals))))
}

# The steps of the help pages of netmigration and pop.sim.
case_workflow <- function(data, h, N, max_age = 100, order = 6) {
  given <- inputs(data, max_age)
  past <- function(x) smooth.demogdata(extract.years(x, head(given$mort$year, -1)))
  project <- pop_sim_with()
  note("R's pop.sim adds migration's residuals to paths that have them: it is given zeros to add")
  timed({
    mort <- forecast(coherentfdm(past(given$mort), order, order), h)
    fert <- forecast(fdm(past(extract.ages(given$fert, 15:45, FALSE)), order = order), h)
    mig <- forecast(coherentfdm(netmigration(given$mort, given$fert, mfratio = 1.0545), order, order), h)
    for (sex in sexes) mig[[sex]]$model$residuals$y[] <- 0
    paths <- project(mort, fert, mig, given$mort, N)
  })
  population_values(paths)
}
