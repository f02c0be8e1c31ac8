# R has no ensemble. This is the forecast that its speed is measured against.

case_ensemble <- function(data, h) {
  future <- timed(forecast::forecast(fdm(smooth.demogdata(data)), h = h))
  list(ages = future$age, years = future$year)
}
