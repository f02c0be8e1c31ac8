# Random walks with drift in the log rates, reconciled by hts at each age.
# hts adds counts, so rates are multiplied by the last year's exposures. Least squares in the
# rates, as in Shang and Hyndman (2017), then weighs each count by 1 / exposure^2.

case_reconcile <- function(data, structure, method, h = 5) {
  if (inherits(data, "demogdata")) { # Its first and its last 19 years stand for two places.
    data <- lapply(list(head, tail), function(end) keep_cells(data, TRUE, end(seq_along(data$year), 19)))
  }
  sexes <- if (structure == "nested") "male" else c("female", "male")
  cells <- expand.grid(sex = sexes, place = seq_along(data), stringsAsFactors = FALSE)
  nodes <- if (structure == "nested") list(2, c(2, length(data) - 2))
  groups <- if (structure == "crossed") rbind(cells$place, match(cells$sex, sexes))
  summed <- function(bottom) {
    series <- ts(unname(bottom))
    whole <- if (is.null(groups)) hts::hts(series, nodes) else hts::gts(series, groups)
    matrix(hts::aggts(whole), nrow(bottom))
  }
  by_age <- lapply(seq_along(data[[1]]$age), function(age) {
    column <- function(field) mapply(function(s, p) data[[p]][[field]][[s]][age, ], cells$sex, cells$place)
    people <- summed(column("pop"))
    logs <- log(summed(column("rate") * column("pop")) / people)
    n <- nrow(logs)
    drift <- (logs[n, ] - logs[1, ]) / (n - 1)
    deaths <- function(logs) sweep(exp(logs), 2, people[n, ], "*")
    base <- deaths(outer(rep(1, h), logs[n, ]) + outer(1:h, drift))
    errors <- deaths(logs[-1, ]) - deaths(sweep(logs[-n, ], 2, drift, "+"))
    combine <- function(...) hts::combinef(base, nodes, groups, ..., keep = "all")
    found <- switch(method,
      bottom_up = summed(base[, tail(seq_len(ncol(base)), nrow(cells))]),
      ols = combine(weights = 1 / people[n, ]^2),
      wls = combine(weights = 1 / colMeans(errors^2)),
      mint = hts::MinT(base, nodes, groups, errors, covariance = "shr", keep = "all")
    )
    log(sweep(as.matrix(found), 2, people[n, ], "/"))
  })
  # Years run fastest, then ages, then the series.
  list(`log rates` = aperm(simplify2array(by_age), c(1, 3, 2)))
}
