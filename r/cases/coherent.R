# coherentfdm with many scores, among which some ARFIMA fit may be decided by rounding.

# A score's model: p, q, d, and the AR and MA coefficients with ARIMA's signs.
described <- function(score) {
  fit <- score$model$model
  if (is.null(fit)) return(c(0, 0, NA))  # The score is constant.
  c(length(fit$ar), length(fit$ma), fit$d, fit$ar, -fit$ma)
}

case_coherentfdm <- function(data, ...) {
  future <- forecast::forecast(call_with(coherentfdm, data, options = list(...)), h = 10, level = 80)
  part <- function(k) sapply(future[names(future$ratio)], function(group) log(group$rate[[k]]))
  note("R's coherent intervals are twice too wide: they are halved")
  list(
    mean = part(1), below = (part(1) - part(2)) / 2, above = (part(3) - part(1)) / 2,
    `given models` = unname(unlist(lapply(future$ratio, function(x) lapply(x$coeff[-1], described))))
  )
}
