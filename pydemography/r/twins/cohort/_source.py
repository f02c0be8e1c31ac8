"""The R code behind the twins. Each script is given ``x``, as ``_engine.described`` makes it."""

# StMoMo's own model where it has one. Otherwise the age functions are looked up by age.
_MODEL = """
term <- function(values) {
  if (anyNA(values)) return("NP")
  if (all(values == 1)) return("1")
  function(age, ages) values[match(age, ages)]
}
model <- switch(x$name,
  LC = lc(x$link, x$const),
  APC = apc(x$link),
  CBD = cbd(x$link),
  M6 = m6(x$link),
  M7 = m7(x$link),
  M8 = m8(x$link, xc = x$cohort[1] + x$ages[1]),
  RH = rh(x$link, term(x$cohort), approxConst = x$trendless),
  StMoMo(x$link, x$static, lapply(seq_len(ncol(x$periods)), function(i) term(x$periods[, i])),
         if (!is.null(x$cohort)) term(x$cohort))
)
"""

FIT = (
    _MODEL
    + """
fitted_to <- function(model, ...) {
  fit(model, Dxt = x$Dxt, Ext = x$Ext, ages = x$ages, years = x$years, oxt = x$oxt, wxt = x$wxt,
      verbose = FALSE, ...)
}
if (x$name == "RH" && !any(startsWith(as.character(names(options)), "start"))) {
  simpler <- fitted_to(lc(x$link))  # The start that StMoMo's manual advises.
  options <- c(options, list(start.ax = simpler$ax, start.bx = simpler$bx, start.kt = simpler$kt))
}
result <- do.call(fitted_to, c(list(model), options))
if (result$fail) stop("StMoMo could not fit the model")
# StMoMo's own sum leaves out the cells with no deaths. gnm's does not.
if (!like_r && inherits(result$fittingModel, "glm")) {
  result$deviance <- deviance(result$fittingModel)
}
result[c("ax", "bx", "kt", "b0x", "gc", "loglik", "deviance", "npar", "nobs", "conv")]
"""
)

_OBJECT = (
    _MODEL
    + """
cohorts <- (min(x$years) - max(x$ages)):(max(x$years) - min(x$ages))
with_values <- function(values) {
  axes <- list(ax = x$ages, b0x = x$ages, gc = cohorts)
  for (name in intersect(names(axes), names(values))) names(values[[name]]) <- axes[[name]]
  if (model$N > 0) {
    dimnames(values$bx) <- list(x$ages, seq_len(model$N))
    dimnames(values$kt) <- list(seq_len(model$N), x$years)
  }
  whole <- list(model = model, cohorts = cohorts, data = x[c("label", "series")])
  absent <- setdiff(c("ax", "bx", "kt", "b0x", "gc"), names(values))
  values[absent] <- list(NULL)
  cells <- x[c("Dxt", "Ext", "oxt", "wxt", "ages", "years")]
  structure(c(whole, values, cells), class = "fitStMoMo")
}
object <- with_values(values)
"""
)

OBJECT = _OBJECT + "object"

MRWD = """
walk <- mrwd(x)
ahead <- StMoMo:::forecast.mrwd(walk, h, level = 80)
list(
  drift = c(walk$drift), sigma = walk$sigma, mean = ahead$mean,
  variance = ((c(ahead$upper) - ahead$mean) / qnorm(0.9))^2,
  paths = if (nsim > 0) replicate(nsim, c(simulate(walk, max(h, 2))[, seq_len(h)]))
)
"""

# StMoMo gives intervals of the indexes only. Those of the predictor follow from its models.
FORECAST = (
    _OBJECT
    + """
result <- do.call(forecast, c(list(object, h = h, level = level), options))
padded <- function(future, known) {
  whole <- matrix(0, known + h, known + h)
  last <- seq(to = known + h, length.out = nrow(future))
  whole[last, last] <- future
  whole
}
of_arima <- function(model, ahead, known) {
  lags <- c(1, -model$model$phi)
  for (d in seq_len(model$arma[6])) lags <- c(lags, 0) - c(0, lags)
  psi <- toeplitz(c(1, ARMAtoMA(-lags[-1], model$model$theta, ahead))[seq_len(ahead)])
  future <- model$sigma2 * tcrossprod(psi * lower.tri(psi, diag = TRUE))
  diag(future) <- model$sigma2 * KalmanForecast(ahead, model$model)$var
  padded(future, known)
}
along <- function(covariance, start) {
  later <- start + seq_len(h)
  change <- covariance[start, start] - 2 * covariance[start, later]
  diag(covariance)[later] + (result$jumpchoice == "actual") * change
}
last <- length(x$years)
variance <- matrix(0, length(x$ages), h)
ahead <- seq_along(result$kt.f$years)
if (inherits(result$kt.f$model, "mrwd")) {
  by_age <- rowSums(object$bx %*% result$kt.f$model$sigma * object$bx)
  variance <- outer(by_age, along(padded(outer(ahead, ahead, pmin), last), last))
} else for (i in seq_len(model$N)) {
  covariance <- of_arima(result$kt.f$model$models[[i]], length(ahead), last)
  variance <- variance + outer(object$bx[, i]^2, along(covariance, last))
}
if (!is.null(result$gc.f)) {
  covariance <- of_arima(result$gc.f$model, length(result$gc.f$mean), length(cohorts))
  for (age in seq_along(x$ages)) {
    start <- length(cohorts) + 1 - age
    variance[age, ] <- variance[age, ] + object$b0x[age]^2 * along(covariance, start)
  }
}
law <- make.link(x$link)
jump <- if (result$jumpchoice == "fit") 1 else (x$Dxt / x$Ext)[, last] / result$fitted[, last]
bound <- function(side) {
  margin <- side * qnorm(0.5 + level / 200) * sqrt(variance)
  jump * law$linkinv(law$linkfun(result$rates / jump) + margin)
}
bounds <- function(index) if (!is.null(index)) lapply(index[c("mean", "lower", "upper")], c)
list(
  rates = lapply(list(result$rates, bound(-1), bound(1)), c),
  kt = bounds(result$kt.f), gc = bounds(result$gc.f),
  kt_model = if (result$kt.method == "iarima") sapply(result$kt.f$model$models, as.character),
  gc_model = if (!is.null(result$gc.f)) as.character(result$gc.f$model)
)
"""
)

SIMULATE = (
    _OBJECT
    + """
if (!is.null(samples)) {
  object <- structure(
    list(bootParameters = lapply(samples, with_values), model = object), class = "bootStMoMo"
  )
}
drawn <- do.call(simulate, c(list(object, nsim = nsim, h = h), options))
lapply(list(rates = drawn$rates, kt = drawn$kt.s$sim, gc = drawn$gc.s$sim), unname)
"""
)

BOOTSTRAP = (
    _OBJECT
    + """
samples <- bootstrap(object, nBoot = n_boot, type = type, deathType = death_type)$bootParameters
lapply(samples, function(sample) sample[c("ax", "bx", "kt", "b0x", "gc")])
"""
)
