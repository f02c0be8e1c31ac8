# Forecasters of one series, on the principal component scores of real rates.

H <- 5

# The first scores of the transformed rates; or, for a positive series, the rate at one age.
series_of <- function(data, scores, missing, age) {
  rate <- data$rate[[1]]
  if (!is.null(age)) return(list(ts(rate[data$age == age, ], start = data$year[1])))
  kept <- !data$year %in% missing & colSums(is.na(rate)) == 0
  curves <- if (data$type == "fertility") rate[, kept]^0.4 else log(pmax(rate[, kept], 1e-5))
  centred <- curves - rowMeans(curves)
  basis <- svd(centred)$u[, seq_len(scores), drop = FALSE]
  lapply(seq_len(scores), function(k) {
    values <- rep(NA, length(kept))
    values[kept] <- component_signs(basis)[k] * crossprod(basis[, k], centred)
    ts(values, start = data$year[1])
  })
}

# Fits and forecasts each series. `describe` gives a fit's parameters, criterion and likelihood.
forecaster <- function(fit, describe = NULL, one_step = fitted) {
  # The data come through the dots, or R would take the option `d` for a short form of `data`.
  function(..., scores = 6, missing = NULL, age = NULL, shift = 0) {
    series <- lapply(series_of(..1, scores, missing, age), `+`, shift)
    options <- list(...)[-1]
    timed({
      fits <- lapply(series, function(y) call_with(fit, y, options = options))
      forecasts <- lapply(fits, forecast, h = H, level = 80)
    })
    values <- list(
      mean = sapply(forecasts, `[[`, "mean"),
      variance = sapply(forecasts, function(x) ((x$upper - x$mean) / qnorm(0.9))^2),
      fitted = unlist(Map(function(fit, y) one_step(fit)[!is.na(y)], fits, series))
    )
    if (is.null(describe)) return(values)
    about <- lapply(fits, describe, options)
    part <- function(name) unlist(lapply(about, `[[`, name))
    c(values, setNames(values, paste(names(values), "at R's parameters")), list(
      `given parameters` = unlist(lapply(about, function(x) c(length(x$given), x$given))),
      `loglik at R's parameters` = part("loglik"), criterion = part("criterion")
    ))
  }
}

about_arima <- function(fit, criterion) {
  terms <- c("intercept", "drift") %in% names(fit$coef)
  given <- c(arimaorder(fit), terms, sum(fit$mask), fit$coef)
  list(given = given, loglik = fit$loglik, criterion = criterion)
}

ic_of <- function(fit, options) fit[[if (is.null(options$ic)) "aicc" else options$ic]]

# auto.arima refuses roots below 1.01. Near that limit, rounding can decide what it chooses.
case_auto_arima <- forecaster(auto.arima, function(fit, options) {
  roots <- c(polyroot(c(1, -fit$model$phi)), polyroot(c(1, fit$model$theta)))
  fits <- list(fit)
  if (any(Mod(roots) < 1.011)) {
    nudged <- function() fit$x * (1 + 1e-13 * rnorm(length(fit$x)))
    fits <- c(fits, replicate(8, call_with(auto.arima, nudged(), options = options), FALSE))
  }
  fits <- fits[!duplicated(sapply(fits, as.character))]
  if (length(fits) > 1) {
    note("R's own choice changes when a series moves by 1e-13: any of its choices is accepted")
  }
  about_arima(fit, max(sapply(fits, ic_of, options)))
})

# JSON has no NA, so the catalogue marks a free coefficient with 99.
case_arima <- forecaster(
  function(y, fixed = NULL, ...) Arima(y, fixed = if (length(fixed)) replace(fixed, fixed == 99, NA), ...),
  function(fit, options) about_arima(fit, -2 * fit$loglik)
)

case_ets <- forecaster(ets, function(fit, options) {
  form <- fit$components[c(1, 2, 4)] == c("M", "A", "TRUE")
  given <- c(form, fit$par[c("alpha", "beta", "phi", "l", "b")])
  list(given = given, loglik = fit$loglik, criterion = ic_of(fit, options))
})

pegels_criterion <- function(fit) length(fit$x) * log(fit$sigma2) + 2 * length(fit$coef)

case_ets_na <- forecaster(
  function(y, model = "AZN", ...) {
    if (model == "AZN") {
      note("R keeps the model with the worst criterion: the reference is the best of its three")
      model <- c("ANN", "AAN", "ADN")
    }
    fits <- lapply(model, function(name) ftsa:::pegelsna(y, model = name, ...))
    fits[[which.min(sapply(fits, pegels_criterion))]]
  },
  function(fit, options) about_arima(fit, pegels_criterion(fit))
)

case_arfima <- forecaster(arfima, function(fit, options) {
  list(given = c(fit$d, length(fit$ar), fit$ar, -fit$ma))
})

case_ar <- forecaster(function(y, ...) {
  note("ftsa crashes on this method: the reference is stats::ar")
  fit <- ar(y, na.action = na.pass, ...)
  fit$x <- y
  fit
})

# StructTS's likelihood counts the missing years too.
structural_loglik <- function(fit) {
  constant <- sum(!is.na(fit$data)) * log(2 * pi) / 2
  (fit$loglik + constant) * mean(!is.na(fit$data)) - constant
}

structural_criterion <- function(fit) 2 * length(fit$coef) - 2 * structural_loglik(fit)

case_struct <- forecaster(
  function(y, type = c("level", "trend")) {
    note("ftsa crashes on this method: the reference is StructTS")
    fits <- lapply(type, StructTS, x = y)
    fits[[which.min(sapply(fits, structural_criterion))]]
  },
  function(fit, options) {
    list(given = fit$coef, loglik = structural_loglik(fit), criterion = structural_criterion(fit))
  },
  one_step = function(fit) c(fit$data[1], head(rowSums(fit$fitted), -1))
)

case_rw <- forecaster(function(y) Arima(y, c(0, 1, 0)))
case_rwdrift <- forecaster(function(y) Arima(y, c(0, 1, 0), include.drift = TRUE))
