# Times the part of a case that is wrapped in timed(), for the benchmark.

clock <- new.env()
clock$seconds <- 0

cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])

timed <- function(expression) {
  started <- cpu_seconds()
  on.exit(clock$seconds <- clock$seconds + cpu_seconds() - started)
  expression
}

# The median time of up to five batches of runs, and the growth of R's heap in the first run.
# The first run also warms R up, and counts only if it is too slow to repeat.
measure <- function(evaluate) {
  batch <- function(runs) {
    clock$seconds <- 0
    for (run in seq_len(runs)) clock$values <- evaluate()
    clock$seconds / runs
  }
  before <- sum(gc(reset = TRUE)[, 2])
  started <- cpu_seconds()
  times <- batch(1)
  whole <- max(cpu_seconds() - started, 0.002)
  memory <- gc()
  if (whole < 20) times <- replicate(if (whole < 2) 5 else 3, batch(ceiling(0.2 / whole)))
  list(values = clock$values, seconds = median(times), megabytes = sum(memory[, ncol(memory)]) - before)
}
