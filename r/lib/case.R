# Runs one case, and gives the functions in r/cases what they share.

run_case <- function(calls, call, data, options, is_timed) {
  about <- list(call = call, data = data, options = options)
  outcome <- tryCatch(
    {
      arguments <- c(list(load_data(data)), lapply(options, option_value))
      evaluate <- function() {
        set.seed(1)
        state$notes <- character()
        utils::capture.output(values <- suppressMessages(suppressWarnings(
          do.call(calls[[paste0("case_", call)]], arguments)
        )))
        values
      }
      started <- cpu_seconds()
      result <- if (is_timed) measure(evaluate) else list(values = evaluate())
      result$values <- lapply(result$values, function(x) if (is.character(x)) c(x) else as.numeric(x))
      c(result, list(notes = state$notes, cpu = cpu_seconds() - started))
    },
    error = function(e) list(error = conditionMessage(e))
  )
  c(about, outcome)
}

# In the catalogue, "1950:2000" is a range and an array is a vector.
option_value <- function(value) {
  if (is.character(value) && grepl("^[0-9]+:[0-9]+$", value)) {
    ends <- as.numeric(strsplit(value, ":")[[1]])
    return(ends[1]:ends[2])
  }
  if (!is.list(value)) return(value)
  values <- lapply(value, option_value)
  if (is.null(names(value)) && all(lengths(values) == 1)) unlist(values) else values
}

# Calls a function with options that have Python's names: max_age is passed as max.age.
call_with <- function(fun, ..., options = list()) {
  names(options) <- gsub("_", ".", sub("_$", "", names(options)))
  do.call(function(...) fun(...), c(list(...), options))
}

# Adds a line to the report: what stood in where R crashes, say.
note <- function(...) state$notes <- unique(c(state$notes, paste0(...)))

# The counterpart of component_signs in Python.
component_signs <- function(basis) {
  basis[is.na(basis)] <- 0
  ifelse(colSums(sqrt(seq_len(nrow(basis))) * basis^3) < 0, -1, 1)
}

# The counterpart of Forecast's quantities.
forecast_values <- function(forecast) {
  list(
    ages = forecast$age, years = forecast$year, `log rate` = log(forecast$rate[[1]]),
    `log lower` = log(forecast$rate$lower), `log upper` = log(forecast$rate$upper)
  )
}

# The counterpart of path_quantities, for an array of ages x years x paths.
path_values <- function(paths) {
  if (all(paths > 0)) paths <- log(paths)
  centre <- rowMeans(paths, dims = 2)
  list(mean = centre, `mean deviation` = rowMeans(abs(paths - c(centre)), dims = 2))
}

prefixed <- function(prefix, values) setNames(values, paste0(prefix, ": ", names(values)))

# Numbers go as text with all their digits, since JSON has no NA or Inf.
write_line <- function(record, out) {
  if (!is.null(record$values)) {
    record$values <- lapply(record$values, function(x) {
      if (is.character(x)) list(text = I(x)) else list(numbers = paste(sprintf("%.17g", x), collapse = " "))
    })
    record$notes <- I(record$notes)
  }
  writeLines(jsonlite::toJSON(record, auto_unbox = TRUE, digits = NA, null = "null"), out)
  flush(out)
}

state <- new.env()
