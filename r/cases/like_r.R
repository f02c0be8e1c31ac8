# R's own calls with nothing repaired, which like_r() must match where we differ on purpose.

case_fertility <- function(data) {
  data$rate$female <- 1000 * data$rate$female
  data$pop <- list(female = 0 * data$rate$female + 30000)
  future <- forecast(fdm(smooth.demogdata(data), order = 3), h = 15)
  list(tfr = tfr(future)$mean, forecast = future$rate$female, upper = future$rate$upper)
}

case_fdm <- function(data, order, method) {
  fit <- fdm(data, order = order)
  future <- forecast(fit, h = 50, method = method)
  list(
    fitted = fit$fitted$y, varprop = fit$varprop, v = fit$v, rate = log(future$rate[[1]]),
    upper = log(future$rate$upper), e0 = e0(future)$mean,
    combined = life.expectancy(combine.demogdata(data, future))
  )
}

case_summary <- function(data) {
  fit <- fdm(data, order = 3)
  errors <- demography:::fdmMISE(fit[[4]], fit$fitted$y, age = fit$age, years = fit$year)
  list(MSE = errors$MSE, ISE = errors$MISE)
}

case_update <- function(data) {
  fit <- fdm(data, order = 2)
  future <- forecast(fit, h = 50)
  model <- forecast::Arima(fit$coeff[, 2], order = c(0, 1, 2), include.drift = TRUE)
  future$coeff[[2]] <- forecast(model, h = 50, level = 80)
  future <- update(future)
  list(rate = log(future$rate[[1]]), upper = log(future$rate$upper))
}

case_simulate <- function(data) {
  path_values(simulate(forecast(fdm(data, order = 2), h = 5, method = "ets"), nsim = 400))
}

case_coherent <- function(data) {
  future <- forecast(coherentfdm(smooth.demogdata(data), order1 = 2, order2 = 1), h = 10)
  list(
    lower = log(future$male$rate$lower), upper = log(future$male$rate$upper),
    e0 = e0(future, series = "total")
  )
}

case_errors <- function(data) {
  future <- forecast(fdm(extract.years(data, head(data$year, -10)), order = 2), 10, method = "rwdrift")
  errors <- compare.demogdata(data, future)
  list(`by age` = errors$mean.error, `by year` = errors$int.error)
}

case_table <- function(data, ...) {
  call_with(lifetable, data, options = list(...))[c("qx", "lx", "dx", "Lx", "ex")]
}

case_lee_carter <- function(data, ...) {
  fit <- call_with(lca, data, options = list(...))
  future <- forecast(fit, h = 10)
  list(kt = fit$kt, lower = log(future$rate$lower), upper = log(future$rate$upper))
}

case_isfe <- function(data) {
  list(errors = isfe(data, max.order = 1, N = length(data$year) - 5, h = 1:2, fmethod = "rw"))
}

case_logit <- function(data) {
  fit <- StMoMo::fit(StMoMo::cbd(), data = StMoMo::StMoMoData(data), verbose = FALSE)
  list(q = forecast(fit, h = 10)$rates, deviance = fit$deviance, residuals = residuals(fit)$residuals)
}
