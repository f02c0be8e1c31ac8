"""The R code behind ``dm.r.surface_gp``.

Its variables are ``cells`` (``age``, ``year``, ``population``), their log rates ``y``, ``formula``,
``covtype``, ``scales`` (two length scales, the variance, each noise), ``correlation`` and ``beta``.
Each cell has its ``multiples`` of the noise. What is unknown is ``NA`` or ``NULL``.
"""

# Offsets come after the other terms, as they do in our coefficients.
_TREND = """
cells <- as.data.frame(cells)
labels <- attr(terms(as.formula(formula)), "term.labels")
labels <- c(labels, sprintf("I(1 * (population == %d))", seq_len(offsets) + 1))
shared <- as.formula(formula, baseenv())
trend <- reformulate(c("1", labels), intercept = attr(terms(shared), "intercept"), env = baseenv())
is_offset <- grepl("population", colnames(model.matrix(trend, cells)))
ours <- order(is_offset)
if (!is.null(beta)) beta[ours] <- beta
size <- length(scales) - 3
"""

# km estimates one population, or two whose noise is known. It has no kernel for a correlation
# matrix, so otherwise optim climbs the likelihood, with DiceKriging's covariances and derivatives.
ESTIMATE = (
    _TREND
    + """
best_km <- function(formula, rows, inputs, ...) {
  design <- cells[rows, inputs]
  upper <- pmax(5 * sapply(design, function(x) diff(range(x))), 20)
  fits <- lapply(seq_len(starts), function(start) tryCatch(
    km(formula, design, y[rows], covtype = covtype, upper = upper, ...,
       control = list(trace = FALSE, factr = 100, maxit = 500)),
    error = identity
  ))
  failed <- sapply(fits, inherits, "error")
  if (all(failed)) stop(fits[[1]])
  fits <- fits[!failed]
  fits[[which.max(sapply(fits, slot, "logLik"))]]@covariance
}
alone <- function(population, ...) {
  found <- best_km(shared, cells$population == population, 1:2, nugget.estim = TRUE, ...)
  c(found@range.val, found@sd2, found@nugget)
}
climb <- function(start) {
  X <- as.matrix(cells[1:2])
  F <- model.matrix(trend, cells)
  members <- diag(size)[cells$population, , drop = FALSE]
  free <- is.na(scales)
  entries <- lower.tri(diag(size), diag = TRUE) & is.null(correlation)
  last <- NULL
  at <- function(point) {
    if (identical(point, last$point)) return(last)
    s <- replace(scales, free, exp(point[seq_len(sum(free))]))
    root <- replace(diag(size), entries, point[sum(free) + seq_len(sum(entries))])
    norms <- sqrt(rowSums(root^2))
    root <- root / norms
    R <- if (is.null(correlation)) tcrossprod(root) else correlation
    kernel <- covStruct.create(covtype, 2, "All", colnames(X), coef.cov = s[1:2], coef.var = s[3])
    within <- covMatrix(kernel, X)$C
    between <- R[cells$population, cells$population]
    factor <- chol(within * between + diag(s[3 + cells$population] * multiples))
    P <- chol2inv(factor)
    b <- if (is.null(beta)) solve(crossprod(F, P %*% F), crossprod(F, P %*% y), tol = 0) else beta
    weights <- P %*% (y - F %*% b)
    slope <- (tcrossprod(weights) - P) / 2
    change <- function(k) covMatrixDerivative(kernel, X, within, k)
    by_range <- sapply(1:2, function(k) if (free[k]) sum(slope * between * change(k)) else 0)
    by_pair <- crossprod(members, (slope * within) %*% members)
    by_noise <- crossprod(members, diag(slope) * multiples)
    by_scale <- s * c(by_range, sum(by_pair * R) / s[3], by_noise)
    by_root <- 2 * by_pair %*% root
    by_root <- (by_root - root * rowSums(by_root * root)) / norms
    last <<- list(
      point = point, scales = s, correlation = R, gradient = c(by_scale[free], by_root[entries]),
      value = -sum(log(diag(factor))) - sum(weights * (y - F %*% b)) / 2
    )
  }
  point <- c(log(start[free]), t(chol(0.7 + 0.3 * diag(size)))[entries])
  reach <- rep(c(7, Inf), c(sum(free), sum(entries)))
  at(optim(
    point, function(x) at(x)$value, function(x) at(x)$gradient, method = "L-BFGS-B",
    lower = point - reach, upper = point + reach,
    control = list(fnscale = -length(y), factr = 100, maxit = 500, lmm = 20)
  )$par)
}

if (any(multiples != 1)) {
  # km cannot estimate a multiple of the noise, so it has no starting value for it.
  left <- lm.wfit(model.matrix(trend, cells), y, 1 / multiples)$residuals
  spans <- sapply(cells[1:2], function(x) diff(range(x)))
  climb(c(spans, var(left), rep(median(left^2 / multiples), size)))[c("scales", "correlation")]
} else if (size == 1 && all(is.na(scales))) {
  list(scales = alone(1, coef.trend = beta), correlation = diag(1))
} else {
  singles <- sapply(seq_len(size), alone)
  if (separate) scales[-(1:3)] <- ifelse(is.na(scales[-(1:3)]), singles[4, ], scales[-(1:3)])
  paired <- size == 2 && is.null(correlation) && identical(which(is.na(scales)), 1:3)
  if (paired) {
    found <- best_km(
      trend, TRUE, 1:3, noise.var = scales[3 + cells$population], coef.trend = beta,
      lower = c(0.1, 0.1, 0.4)
    )
  }
  # A range for the population gives only correlations well within 0 and 1.
  if (paired && found@range.val[3] > 0.41 && found@range.val[3] < 19.9) {
    list(
      scales = c(found@range.val[1:2], found@sd2, scales[4:5]),
      correlation = cov2cor(covMatrix(found, cbind(0, 0, 1:2))$C)
    )
  } else {
    peaks <- lapply(seq_len(min(size, starts)), function(i) climb(c(singles[1:3, i], singles[4, ])))
    peaks[[which.max(sapply(peaks, `[[`, "value"))]][c("scales", "correlation")]
  }
}
"""
)

MODEL = (
    _TREND
    + """
noise <- scales[3 + cells$population] * multiples
shape <- switch(covtype,
  gauss = function(d) exp(-d^2 / 2),
  exp = function(d) exp(-d),
  matern3_2 = function(d) (1 + sqrt(3) * d) * exp(-sqrt(3) * d),
  matern5_2 = function(d) (1 + sqrt(5) * d + 5 * d^2 / 3) * exp(-sqrt(5) * d)
)
if (size == 1 || (size == 2 && correlation[1, 2] > 1e-6 && correlation[1, 2] < 1)) {
  excess <- function(d) shape(d) - correlation[1, 2]
  apart <- if (size == 2) uniroot(excess, c(0, 20), tol = 1e-16)$root
  model <- km(
    trend, cells[seq_len(size + 1)], y, covtype = covtype, noise.var = noise,
    coef.cov = c(scales[1:2], 1 / apart), coef.var = scales[3], coef.trend = beta
  )
} else {
  kernel <- function(a, b) {
    scales[3] * correlation[a[[3]], b[[3]]] *
      shape(abs(a[[1]] - b[[1]]) / scales[1]) * shape(abs(a[[2]] - b[[2]]) / scales[2])
  }
  # With a kernel of one's own, km takes the coefficients as given.
  known <- if (is.null(beta)) 0 * ours else beta
  model <- km(trend, cells, y, kernel = kernel, noise.var = noise, coef.trend = known)
  if (is.null(beta)) {
    whitened <- lm.fit(model@M, model@z, tol = 1e-12)
    model@trend.coef <- unname(whitened$coefficients)
    model@z <- unname(whitened$residuals)
  }
}
model
"""
)

LIKELIHOOD = (
    MODEL
    + """
list(
  beta = model@trend.coef[ours],
  loglik = -(model@n * log(2 * pi) + sum(model@z^2)) / 2 - sum(log(diag(model@T)))
)
"""
)

_NEW_CELLS = """
new <- expand.grid(year = years, age = ages, population = seq_len(size))[colnames(model@X)]
krige <- function(new, type, joint) predict(model, new, type, cov.compute = joint)
"""

MOMENTS = (
    MODEL
    + _NEW_CELLS
    + """
now <- seq_len(nrow(new))
before <- nrow(new) + now
if (change) new <- rbind(new, transform(new, year = year - 1))
mean_of <- function(x) if (change) x[now] - x[before] else as.numeric(x)
variance_of <- function(p) {
  if (change) p$sd[now]^2 + p$sd[before]^2 - 2 * p$cov[cbind(now, before)] else p$sd^2
}
universal <- krige(new, "UK", change)
list(
  mean = mean_of(universal$mean), trend = mean_of(universal$trend),
  variance = variance_of(universal), simple = variance_of(krige(new, "SK", change))
)
"""
)

# DiceKriging's own simulate leaves out the uncertainty of the trend.
DRAWS = (
    MODEL
    + _NEW_CELLS
    + """
universal <- krige(new, "UK", TRUE)
parts <- eigen(universal$cov + diag(added, nrow(new)), symmetric = TRUE)
normals <- matrix(rnorm(nrow(new) * nsim), ncol = nsim)
as.numeric(universal$mean + parts$vectors %*% (sqrt(pmax(parts$values, 0)) * normals))
"""
)
