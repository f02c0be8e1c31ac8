# Portfolios of pensions, and a scheme's experience.

made_up_members <- function(count, terms) {
  i <- seq_len(count) - 1
  has <- function(term) grepl(term, terms)
  age <- 55 + (i * 7) %% 40 + has("fractional") * (i * 3) %% 8 / 8
  data.frame(
    age = age, amount = 1000 + (i * 370) %% 9000,
    sex = ifelse(i %% 3 == 0, "female", "male"), spouse_sex = ifelse(i %% 3 == 0, "male", "female"),
    deferment = has("deferred") * pmax(67 - floor(age), 0), increase = has("increasing") * i %% 4 / 100,
    spouse_share = has("spouse") * i %% 5 / 4, spouse_age = age + i %% 7
  )
}

# A table from this age, with demography's risks; the last rate holds for ever.
table_from <- function(rates, age, sex) {
  loadNamespace("lifecontingencies")
  risks <- demography:::lt(rates, age, 1, sex)$qx
  alive <- cumprod(c(1, 1 - head(risks, -1), rep(exp(-tail(rates, 1)), 200)))
  alive <- alive[alive > 1e-16]
  new("lifetable", x = age + seq_along(alive) - 1, lx = alive)
}

period_tables <- function(data) {
  sapply(c("female", "male"), function(sex) table_from(data$rate[[sex]][, length(data$year)], data$age[1], sex))
}

# An increasing pension is a level one at a lower interest. A spouse's is a reversionary annuity.
member_values <- function(members, table_of, interest, frequency = 1, timing = "advance") {
  sapply(seq_len(nrow(members)), function(row) with(members[row, ], {
    own <- table_of(sex, age)
    terms <- list(i = (1 + interest) / (1 + increase) - 1, k = frequency, payment = timing)
    years <- function(table, age) floor(max(table@x) - age)
    single <- function(table, age, m) {
      do.call(lifecontingencies::axn, c(list(table, x = age, n = years(table, age) - m, m = m), terms))
    }
    value <- single(own, age, deferment)
    if (spouse_share > 0) {
      other <- table_of(spouse_sex, spouse_age)
      n <- min(years(own, age), years(other, spouse_age))
      both <- list(list(own, other), x = c(age, spouse_age), n = n, status = "joint")
      joint <- do.call(lifecontingencies::axyzn, c(both, terms))
      value <- value + spouse_share * (single(other, spouse_age, 0) - joint)
    }
    amount * value
  }))
}

case_portfolio <- function(data, count, terms = "", ...) {
  tables <- period_tables(data)
  values <- timed(member_values(made_up_members(count, terms), function(sex, age) tables[[sex]], ...))
  list(values = values, total = sum(values))
}

case_cash_flows <- function(data, count, terms, interest) {
  tables <- period_tables(data)
  members <- made_up_members(count, terms)
  t <- 0:150
  alive <- function(sex, age) lifecontingencies::pxt(tables[[sex]], age, t)
  flows <- rowSums(sapply(seq_len(count), function(row) with(members[row, ], {
    own <- alive(sex, age)
    amount * (1 + increase)^t * (own * (t >= deferment) + spouse_share * alive(spouse_sex, spouse_age) * (1 - own))
  })))
  spot <- unlist(interest)[pmin(pmax(t, 1), length(interest))]
  list(flows = flows[1:50], total = lifecontingencies::presentValue(flows, t, spot))
}

open_forecast <- function(data, sex, h) {
  future <- forecast::forecast(demography::lca(data, sex, adjust = "none"), h)
  structure(future$rate[[1]], dimnames = list(future$age, future$year))
}

case_forecast_portfolio <- function(data, count, interest) {
  rates <- lapply(c(female = "female", male = "male"), function(sex) {
    MortCast::kannisto(open_forecast(data, sex, 66), 80:94, 95:120)
  })
  cohort <- function(sex, age) table_from(diag(rates[[sex]][as.character(age:120), ]), age, sex)
  list(values = member_values(made_up_members(count, "deferred spouse"), cohort, interest))
}

case_closed_forecast <- function(data) {
  rates <- open_forecast(data, names(data$rate)[1], 60)
  loadNamespace("MortCast")
  list(rate = timed(MortCast::kannisto(rates, 80:94, 95:120)))
}

case_experience <- function(data) {
  last <- length(data$year)
  age <- data$age
  actual <- data$rate[[1]][, last] * data$pop[[1]][, last]
  expected <- data$rate[[1]][, 1] * data$pop[[1]][, last]
  fit <- glm(actual ~ age, quasipoisson, offset = log(expected), control = list(epsilon = 1e-12))
  is_sloped <- summary(fit, dispersion = 1)$coefficients[2, 4] < 0.05
  ratio <- if (is_sloped) fitted(fit) / expected else rep(sum(actual) / sum(expected), length(age))
  list(
    ratio = c(tapply(actual, age %/% 10, sum) / tapply(expected, age %/% 10, sum)),
    slope = coef(fit)[[2]], scale = 1 + min(1, sqrt(sum(actual) / 1082)) * (ratio - 1)
  )
}
