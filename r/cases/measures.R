# What is reported from rates: decompositions, standardised rates, intervals and ungrouping.

deaths_and_people <- function(data, edges, series = 1) {
  group <- findInterval(data$age, edges)
  people <- data$pop[[series]]
  list(
    deaths = rowsum(data$rate[[series]] * people, group, na.rm = TRUE),
    people = rowsum(people, group, na.rm = TRUE)
  )
}

# Each cause takes a share of the deaths that moves with age and year.
by_cause <- function(rates, age, year) {
  first <- plogis((age - 60) / 30 + (year - 2000) / 40)
  c(rbind(first, (1 - first) * 0.3, (1 - first) * 0.7) * rep(rates, each = 3))
}

case_decompose <- function(data, years, method = "arriaga", causes = FALSE) {
  data <- demography::set.upperage(data, 95)
  sides <- lapply(years, function(year) {
    rates <- data$rate[[1]][, data$year == year]
    if (causes) by_cause(rates, data$age, year) else rates
  })
  e0 <- function(rates) {
    total <- colSums(matrix(rates, ncol = length(data$age)))
    demography:::lt(total, 0, 1, names(data$rate)[1])$ex[1]
  }
  # Arriaga's method replaces from old to young, in one direction.
  is_stepwise <- method == "stepwise"
  list(parts = timed(DemoDecomp::stepwise_replacement(
    e0, sides[[1]], sides[[2]], is_stepwise, if (is_stepwise) "up" else "down"
  )))
}

interval_values <- function(tables) {
  table <- do.call(rbind, tables)
  list(mean = table$value, lower = table$lowercl, upper = table$uppercl)
}

case_direct <- function(data, level = 95) {
  x <- deaths_and_people(data, seq(0, 90, 5))
  interval_values(timed(lapply(seq_along(data$year), function(j) {
    table <- data.frame(d = x$deaths[, j], n = x$people[, j], s = PHEindicatormethods::esp2013)
    PHEindicatormethods::calculate_dsr(table, d, n, s, confidence = level)
  })))
}

case_indirect <- function(data, level = 95) {
  x <- deaths_and_people(data, data$age)
  interval_values(timed(lapply(seq_along(data$year), function(j) {
    table <- data.frame(d = x$deaths[, j], n = x$people[, j], D = x$deaths[, 1], N = x$people[, 1])
    PHEindicatormethods::calculate_ISRate(table, d, n, D, N, "field", confidence = level)
  })))
}

case_chiang <- function(data, age = 0) {
  edges <- c(0L, 1L, seq(5L, 90L, 5L))
  x <- deaths_and_people(data, edges)
  interval_values(timed(lapply(seq_along(data$year), function(j) {
    table <- data.frame(start = edges, d = x$deaths[, j], n = x$people[, j])
    PHEindicatormethods::phe_life_expectancy(table, d, n, start, le_age = age)
  })))
}

case_ungroup <- function(data, lambda_) {
  edges <- c(0, 1, seq(5, 85, 5))
  deaths <- deaths_and_people(data, edges)$deaths[, 1]
  control <- list(lambda = lambda_, tol = 1e-12)
  fitted <- timed(ungroup::pclm(edges, deaths, 26, control = control))$fitted
  note("pclm keeps each group's total only nearly: its counts are scaled to keep it")
  group <- findInterval(0:110, edges)
  list(`log deaths` = log(fitted * (deaths / rowsum(fitted, group))[group]))
}
