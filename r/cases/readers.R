# The readers: HMDHFDplus, demography's read.demogdata, and R's own load.

data_values <- function(data) {
  tables <- function(field) {
    setNames(as.list(data[[field]]), sprintf("%s[%s]", field, names(data[[field]])))
  }
  c(list(ages = data$age, years = data$year, lambda = data$lambda), tables("rate"), tables("pop"))
}

case_loaded <- function(data) data_values(data)

case_read_file <- function(data, folder, file, country = NULL) {
  path <- file.path(source_path(if (is.null(country)) folder else dirname(folder)), file)
  rows <- timed(if (grepl("RR", file)) readHFD(path) else readHMD(path, fixup = FALSE))
  if (!is.null(country)) rows <- rows[rows$Code == country, ]
  columns <- intersect(c("mx", "Female", "Male", "Total", "ASFR", "Exposure"), names(rows))
  first_year <- function(labels) unique(as.numeric(sub("[-+].*", "", labels)))
  c(
    list(ages = first_year(rows$Age), years = first_year(rows$Year)),
    setNames(as.list(rows[columns]), paste("column", seq_along(columns)))
  )
}

case_read_demogdata <- function(data, folder, type = "mortality", ...) {
  options <- list(...)
  files <- intersect(c("file", "popfile"), names(options))
  options[files] <- lapply(options[files], function(file) file.path(source_path(folder), file))
  read <- timed(call_with(read.demogdata, type = type, label = "", options = options))
  if (anyNA(read$age)) {
    note("R reads ages such as 12- and 1-4 as NA: they are taken from its row names")
    read$age <- as.numeric(sub("[-+].*", "", rownames(read$rate[[1]])))
  }
  data_values(read)
}
