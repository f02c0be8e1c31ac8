# The multilevel functional model, by ftsa's MFDM and JAGS.

case_MFDM <- function(data, BC = FALSE, lambda_ = NULL, ...) {
  found <- ftsa::MFDM(data$rate$female, data$rate$male, data$rate$total, BC = BC, lambda = lambda_, ...)
  values <- found[c("first_percent", "female_percent", "male_percent")]
  for (sex in c("female", "male")) {
    draws <- aperm(found[[paste0("mort_", sex, "_fore")]])
    centre <- rowMeans(draws, dims = 2)
    values[[paste(sex, "mean")]] <- centre
    values[[paste(sex, "mean deviation")]] <- rowMeans(abs(draws - c(centre)), dims = 2)
  }
  values
}

# MFDM returns no fit, so this looks at its variables as it ends.
case_multilevel_fdm <- function(data, ...) {
  seen <- new.env()
  keep <- function(frame) list2env(as.list(frame), seen)
  trace("MFDM", exit = bquote(.(keep)(environment())), print = FALSE, where = asNamespace("ftsa"))
  on.exit(untrace("MFDM", where = asNamespace("ftsa")))
  rate <- data$rate
  both <- with(data$pop, (rate$female * female + rate$male * male) / (female + male))
  ftsa:::MFDM(rate$female, rate$male, both, fh = 1, MCMCiter = 2, BC = TRUE, lambda = 0, ...)
  draws <- seen$bugs_chose$BUGSoutput$sims.list
  of_sex <- function(mean, basis, scores) {
    fitted <- sapply(seq_len(dim(scores)[1]), function(i) {
      mean + seen$psi_1 %*% t(draws$xi[i, , ]) + basis %*% t(scores[i, , ])
    })
    list(rowMeans(fitted), max(apply(fitted, 1, sd)))
  }
  values <- c(of_sex(seen$mort_femalemean, seen$psi_2, draws$zi), of_sex(seen$mort_malemean, seen$psi_3, draws$fi))
  setNames(values, c("female", "given female sd", "male", "given male sd"))
}
