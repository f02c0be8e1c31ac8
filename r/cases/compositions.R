# ftsa's summaries of curves, its components of several populations, and its compositions.

log_rates <- function(data) {
  if (is.null(data$rate)) lapply(data, function(x) log(x$rate[[1]])) else lapply(data$rate, log)
}

case_summaries <- function(data, method, alpha = 0.5, beta = NULL, weight = "hard") {
  series <- rainbow::fts(data$age, log_rates(data)[[1]])
  found <- function(name, ..., field = "y") {
    set.seed(1)
    unlist(getFromNamespace(name, "ftsa")(series, ...)[[field]])
  }
  summary <- function(name, ...) found(name, method = method, alpha = alpha, weight = weight, ...)
  share <- function(default) if (is.null(beta)) default else beta
  values <- list(median = summary("median.fts", beta = share(0.25)))
  if (method == "hossjercroux") return(values)
  values$mean <- summary("mean.fts", beta = share(0.25))
  values$var <- summary("var.fts", trim = share(0.4))
  values$sd <- summary("sd.fts", trim = share(0.4))
  if (!method %in% c("coordinate", "radius")) values$depth <- found(paste0("depth.", method), field = "prof")
  if (startsWith(method, "RP")) {
    set.seed(1)
    draws <- rnorm(50 * length(data$age))
    values$`given directions` <- if (method == "RP") draws else t(matrix(draws, 50))
  }
  values
}

case_centre <- function(data, like_r = FALSE) {
  curves <- log_rates(data)[[1]]
  if (!like_r) note("R's centre ranks the ages: the reference is R's, given the transposed curves")
  by_depth <- if (like_r) curves else t(curves)
  list(
    mean = ftsa::centre(curves, "mean"), var = ftsa::centre(curves, "var"),
    median = ftsa::centre(by_depth, "median"), trimmed = ftsa::centre(by_depth, "trimmed"),
    quantiles = ftsa::quantile.fts(rainbow::fts(data$age, curves))
  )
}

case_ER_GR <- function(data, factors) {
  curves <- log_rates(data)[[1]]
  waves <- lapply(seq_len(factors), function(k) sin(k * seq_len(nrow(curves))) %o% cos(k * seq_len(ncol(curves))))
  ftsa::ER_GR(Reduce(`+`, waves, curves - rowMeans(curves)))
}

by_levels <- function(method, data, ...) {
  curves <- log_rates(data)
  found <- method(t(do.call(cbind, curves)), length(curves), ncol(curves[[1]]), nrow(curves[[1]]), ...)
  for (level in seq_len(sum(startsWith(names(found), "K")))) {
    named <- function(field) paste0(field, level)
    sizes <- found[[named("lambda")]]
    real <- head(sizes > 1e-12 * max(sizes), found[[named("K")]])
    for (field in named(c("phi", "scores"))) found[[field]] <- found[[field]][, real]
    found[[named("lambda")]] <- cumsum(sizes)
  }
  found
}

case_MFPCA <- function(data) by_levels(ftsa::MFPCA, data)

case_dmfpca <- function(data, ...) by_levels(ftsa::dmfpca, data, ...)

case_hdfpca <- function(data, h = 0, like_r = FALSE, B = 50, ...) {
  fit <- ftsa::hdfpca(log_rates(data), ...)
  if (h == 0) return(c(list(fitted = unlist(fit$fitted)), lapply(fit$model, sapply, `[[`, "varprop")))
  found <- lapply(ftsa::forecast.hdfpca(fit, h, B = B), unlist)
  if (like_r) return(found)
  note("R's forecast.hdfpca swaps its bounds and mixes populations: the reference is from its forecast.dfpca")
  scores <- lapply(fit$model$model2, ftsa:::forecast.dfpca, h = h)
  curves <- lapply(seq_len(fit$m), function(i) {
    fit$model$model1[[i]]$basis %*% rbind(1, do.call(rbind, lapply(scores, function(x) x[i, ])))
  })
  list(forecast = unlist(curves), lower = found$upper, upper = found$lower)
}

compositions <- function(data, samples) {
  if (samples) return(round(diff(t(log_rates(data)[[1]])) * 2^30) / 2^30)
  1e5 * prop.table(t(data$rate[[1]] * data$pop[[1]]), 1)
}

case_CoDa_FPCA <- function(data, samples = FALSE, like_r = FALSE, ...) {
  list(density = ftsa::CoDa_FPCA(compositions(data, samples), ...))
}

case_CoDa_BayesNW <- function(data, samples = FALSE, m = length(data$age), ...) {
  list(density = ftsa::CoDa_BayesNW(compositions(data, samples), m = m, ...))
}

case_coda <- function(data, h, order, method) {
  note("ftsa forecasts deaths: the reference is from its CoDa_recon, with a constant rate in each age group")
  alive <- exp(-apply(rbind(0, data$rate[[1]]), 2, cumsum))
  deaths <- t(-diff(rbind(alive, 0)))
  sizes <- svd(scale(log(deaths) - rowMeans(log(deaths)), scale = FALSE))$d^2
  share <- sum(sizes[seq_len(order)]) / sum(sizes) - 1e-9
  name <- c(rwdrift = "RWF", arima = "ARIMA")[[method]]
  future <- ftsa:::CoDa_recon(deaths, TRUE, name, TRUE, h, share, 1)$d_x_t_star_fore
  list(`log rate` = log(-diff(log(apply(future, 2, function(x) rev(cumsum(rev(x))))))))
}
