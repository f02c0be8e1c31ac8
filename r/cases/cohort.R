# StMoMo's age-period-cohort models.

# StMoMo's manual builds Plat's model from StMoMo(), with constraints of the user's own.
plat <- function(link = "log", reduced = TRUE) {
  below <- function(x, ages) mean(ages) - x
  young <- function(x, ages) max(mean(ages) - x, 0)
  constrain <- function(ax, bx, kt, b0x, gc, wxt, ages) {
    born <- seq_along(gc)
    trend <- predict(lm(gc ~ poly(born, 2, raw = TRUE)), data.frame(born = born))
    effect <- matrix(trend[col(wxt) - row(wxt) + nrow(wxt)], nrow(wxt))
    kt <- kt + qr.solve(bx, effect - rowMeans(effect))
    level <- rowMeans(kt, na.rm = TRUE)
    ax <- ax + rowMeans(effect) + c(bx %*% level)
    list(ax = ax, bx = bx, kt = kt - level, b0x = b0x, gc = gc - trend)
  }
  StMoMo::StMoMo(link, TRUE, c("1", below, if (!reduced) young), "1", constrain)
}

fitted_model <- function(data, model, clip = 0, zero_cohorts = NULL, oxt = NULL, ..., control = list()) {
  library(StMoMo) # gnm finds Mult() only on the search path.
  options <- list(...)
  names(options) <- gsub("_(.)", "\\U\\1", names(options), perl = TRUE)
  form <- do.call(if (model == "stmomo") "StMoMo" else model, options)
  deaths <- StMoMoData(data, type = if (form$link == "log") "central" else "initial")
  weights <- genWeightMat(data$age, data$year, clip, zero_cohorts)
  arguments <- list(data = deaths, wxt = weights, oxt = oxt, verbose = FALSE)
  function() {
    if (model == "rh") { # From the start that StMoMo's manual advises.
      simpler <- do.call(fit, c(list(lc(form$link)), arguments))
      control <- c(control, list(start.ax = simpler$ax, start.bx = simpler$bx, start.kt = simpler$kt))
    }
    do.call(fit, c(list(form), arguments, control))
  }
}

whole_deviance <- function(fit) {
  if (!any(fit$Dxt[fit$wxt > 0] == 0)) return(fit$deviance)
  note("gnm's deviance stands in for StMoMo's, which leaves out the cells with no deaths")
  deviance(fit$fittingModel)
}

fit_values <- function(fit) {
  c(fit[c("ages", "years", "npar", "nobs", "loglik", "ax", "bx", "kt", "b0x", "gc")], list(
    deviance = whole_deviance(fit), aic = AIC(fit), bic = BIC(fit), fitted = fitted(fit),
    residuals = residuals(fit)$residuals
  ))
}

central <- function(fit, rates) if (fit$model$link == "log") rates else rates / (1 - rates / 2)

case_fit <- function(data, ...) {
  run <- fitted_model(data, ...)
  fit_values(timed(run()))
}

# The terms of a user's own model are identified only by a user's own constraints.
case_own <- function(data, ...) {
  fit_values(fitted_model(data, "stmomo", ...)())[c("npar", "nobs", "deviance", "loglik", "fitted")]
}

case_forecast <- function(data, forecast, ...) {
  fit <- fitted_model(data, ...)()
  result <- call_with(forecast::forecast, fit, options = modifyList(list(level = 80), forecast))
  values <- list(ages = result$ages, years = result$years, `log rate` = log(central(fit, result$rates)))
  for (i in seq_len(fit$model$N)) {
    values[[sprintf("kt_f[%d]", i)]] <- with(result$kt.f, c(mean[i, ], lower[i, , ], upper[i, , ]))
  }
  if (!is.null(result$gc.f)) {
    values$gc_f <- exp(max(abs(fit$b0x)) * with(result$gc.f, c(mean, lower, upper)))
  }
  values
}

case_indexes <- function(data, nsim, forecast, ...) {
  fit <- fitted_model(data, ...)()
  options <- list(fit, h = forecast$h)
  if ("gc_order" %in% names(forecast)) { # StMoMo leaves the search to the user.
    chosen <- forecast::auto.arima(na.omit(fit$gc))
    options$gc.lookback <- length(fit$gc) + 1 - which.min(is.na(fit$gc)) # As auto.arima saw it.
    options$gc.order <- forecast::arimaorder(chosen)
    options$gc.include.constant <- any(c("drift", "intercept") %in% names(coef(chosen)))
  }
  result <- do.call(forecast::forecast, options)
  paths <- do.call(simulate, c(options, nsim = nsim))
  walk <- result$kt.f$model
  c(
    setNames(as.list(walk$drift), sprintf("drift[%d]", seq_along(walk$drift))),
    list(
      `log variances` = log(diag(walk$sigma)), `log fitted` = log(central(fit, result$fitted)),
      `kt 95` = t(matrix(result$kt.f$upper[, , "95%"], fit$model$N)),
      `gc 95` = exp(c(result$gc.f$upper[, "95%"])),
      `gc order` = unname(forecast::arimaorder(result$gc.f$model)), `gc sigma2` = result$gc.f$model$sigma2
    ),
    prefixed("kt_s", path_values(exp(paths$kt.s$sim))),
    prefixed("gc_s", path_values(exp(array(paths$gc.s$sim, c(1, dim(paths$gc.s$sim)))))),
    prefixed("fitted", path_values(central(fit, paths$fitted[1:3, length(fit$years), , drop = FALSE])))
  )
}

case_mrwd <- function(data, h, level) {
  walk <- StMoMo::mrwd(structure(log(data$rate[[1]]), dimnames = list(data$age, data$year)))
  result <- StMoMo:::forecast.mrwd(walk, h, unlist(level))
  c(walk[c("drift", "sigma", "fitted", "residuals")], result[c("mean", "lower", "upper")])
}

case_initial <- function(data) {
  library(StMoMo)
  lives <- data$pop[[1]]
  fit <- fit(cbd(), Dxt = data$rate[[1]] * lives, Ext = lives, ages = data$age, years = data$year, verbose = FALSE)
  data$rate[[1]] <- central(fit, fitted(fit, type = "rates"))
  values <- fit_values(fit)
  c(values[setdiff(names(values), c("aic", "bic"))], list(ex = demography::lifetable(data)$ex))
}

# StMoMo has no interval of the rates, so ours is held to the quantiles of its paths.
drawn_values <- function(fit, paths) {
  rates <- central(fit, paths$rates)
  bounds <- apply(log(rates), 1:2, quantile, c(0.1, 0.9))
  c(path_values(rates), list(`log lower` = bounds[1, , ], `log upper` = bounds[2, , ]))
}

case_simulate <- function(data, nsim, forecast, ...) {
  fit <- fitted_model(data, ...)()
  drawn_values(fit, timed(call_with(simulate, fit, nsim = nsim, options = forecast)))
}

case_bootstrap <- function(data, n_boot, type, death_type = "observed", each = 0, ...) {
  fit <- fitted_model(data, ...)()
  boot <- timed(bootstrap(fit, nBoot = n_boot, type = type, deathType = death_type))
  samples <- sapply(boot$bootParameters, function(x) c(x$ax, x$bx, t(x$kt), x$b0x, x$gc))
  deviation <- apply(samples, 1, sd)
  varies <- !is.na(deviation) & deviation > 0
  values <- list(mean = rowMeans(samples)[varies], `log sd` = log(deviation[varies]))
  if (each == 0) return(values)
  c(values, prefixed("paths", drawn_values(fit, simulate(boot, nsim = each, h = 3))))
}

deviance_at <- function(data, clip, x) {
  deaths <- StMoMo::StMoMoData(data)
  link <- StMoMo:::predictLink(x$ax, cbind(x$bx), rbind(x$kt), x$b0x, x$gc, NULL, data$age, data$year)
  weights <- StMoMo::genWeightMat(data$age, data$year, clip)
  seen <- weights > 0 & !is.na(deaths$Dxt)
  sum(poisson()$dev.resids(deaths$Dxt[seen], (deaths$Ext * exp(link))[seen], 1))
}

# gnm often follows a ridge for as long as it is let, so it is stopped after 150 iterations.
case_rh <- function(data, clip, approx_const = FALSE, ...) {
  control <- if (approx_const) list() else list(iterMax = 150)
  fit <- fitted_model(data, "rh", clip, approx_const = approx_const, ..., control = control)()
  found <- lapply(fit[c("ax", "bx", "kt", "b0x", "gc")], c)
  deviance <- if (approx_const) fit$deviance else whole_deviance(fit)
  c(setNames(found, paste("given", names(found))), list(
    `given conv` = fit$conv, npar = if (fit$conv) fit$npar, fitted = fitted(fit), deviance = deviance,
    criterion = deviance, `criterion at R's parameters` = deviance
  ))
}

case_rh_rated <- function(data, clip, ..., model) {
  deviance <- deviance_at(data, clip, model)
  list(criterion = deviance, deviance = deviance)
}

case_weights <- function(data, clip = 0, zero_cohorts = NULL) {
  list(weights = StMoMo::genWeightMat(data$age, data$year, clip, zero_cohorts))
}
