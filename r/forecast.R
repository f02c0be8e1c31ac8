# The job of `pydemography forecast`, for the benchmark: Rscript r/forecast.R FOLDER lca|fdm OUT

arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(demography))
files <- file.path(arguments[1], c("Mx_1x1.txt", "Exposures_1x1.txt"))
data <- read.demogdata(files[1], files[2], type = "mortality", label = basename(arguments[1]))
data$rate <- data$rate["total"]
data$pop <- data$pop["total"]
data <- extract.ages(extract.years(data, 1950:max(data$year)), 0:100)

fit <- if (arguments[2] == "lca") lca(data, interpolate = TRUE) else fdm(smooth.demogdata(data))
future <- forecast::forecast(fit, h = 20)
expectancy <- e0(future, PI = TRUE)
print(expectancy)

cells <- expand.grid(age = future$age, year = future$year)
write.csv(cbind(cells, sapply(future$rate, c)), file.path(arguments[3], "forecast.csv"))
png(file.path(arguments[3], "forecast.png"), width = 1500, height = 500)
par(mfrow = c(1, 2))
plot(future)
plot(expectancy)
invisible(dev.off())
