# Reads a data set of the catalogue, such as "hmd/JPN years=1947:2006 ages=0:100", in plain R.

loaded <- new.env()

load_data <- function(specification) {
  if (specification == "none") return(NULL)
  words <- strsplit(specification, " ")[[1]]
  if (grepl(",", words[1])) {
    sources <- strsplit(words[1], ",")[[1]]
    return(lapply(setNames(sources, basename(sources)), function(source) {
      load_data(paste(c(source, words[-1]), collapse = " "))
    }))
  }
  if (is.null(loaded[[words[1]]])) loaded[[words[1]]] <- read_source(words[1])
  data <- loaded[[words[1]]]
  for (cut in strsplit(words[-1], "=")) {
    data <- switch(cut[1],
      years = keep_cells(data, TRUE, data$year %in% option_value(cut[2])),
      ages = keep_cells(data, data$age %in% option_value(cut[2]), TRUE),
      series = {
        data$rate <- data$rate[cut[2]]
        data$pop <- data$pop[cut[2]]
        data
      }
    )
  }
  data
}

keep_cells <- function(data, rows, columns) {
  for (field in intersect(c("rate", "pop"), names(data))) {
    data[[field]] <- lapply(data[[field]], function(x) x[rows, columns, drop = FALSE])
  }
  data$age <- data$age[rows]
  data$year <- data$year[columns]
  data
}

source_path <- function(source) {
  if (startsWith(source, "sample/")) {
    return(file.path(root, "pydemography", "io", "samples", basename(source)))
  }
  file.path(Sys.getenv("PYDEMOGRAPHY_DATA"), source)
}

read_source <- function(source) {
  path <- source_path(source)
  if (!file.exists(path) && !startsWith(source, "hfd-pooled")) stop("no data at ", source)
  if (endsWith(source, ".rda")) return(get(load(path)))
  code <- basename(source)
  if (startsWith(source, "hfd-pooled")) path <- dirname(path)
  item <- function(name) {
    file <- list.files(path, paste0(name, "(_[15]x[15])?\\.txt$"), full.names = TRUE)
    if (length(file)) read_tables(file[1], code)
  }
  rate <- item("asfrRR")
  is_fertility <- !is.null(rate)
  if (is_fertility) {
    pop <- item("exposRR")
    names(rate) <- "female"
  } else {
    rate <- item("Mx")
    pop <- item("Exposures")
    deaths <- item("Deaths")
    ratio <- function(a, b) ifelse(b > 0, a / b, NA)
    if (is.null(rate)) rate <- Map(ratio, deaths, pop)
    if (is.null(pop) && !is.null(deaths)) pop <- Map(ratio, deaths, rate)
  }
  labels <- lapply(dimnames(rate[[1]]), as.numeric)
  data <- list(
    year = labels[[2]], age = labels[[1]], rate = rate, label = code,
    type = if (is_fertility) "fertility" else "mortality", lambda = if (is_fertility) 0.4 else 0
  )
  if (!is.null(pop)) {
    data$pop <- setNames(lapply(pop, function(x) x[, colnames(rate[[1]])]), names(rate))
  }
  structure(data, class = "demogdata")
}

# A matrix of ages x years for each column of an HMD or HFD file.
read_tables <- function(file, code) {
  header <- grep("^\\s*(Code\\s+)?Year\\s+Age", readLines(file, n = 5))
  rows <- read.table(file, header = TRUE, skip = header - 1, na.strings = ".")
  if (!is.null(rows$Code)) rows <- rows[rows$Code == code, -1]
  labels <- lapply(rows[2:1], function(x) unique(sub("[-+].*", "", x)))
  tables <- lapply(rows[-(1:2)], matrix, nrow = length(labels[[1]]), dimnames = unname(labels))
  setNames(tables, tolower(names(tables)))
}
