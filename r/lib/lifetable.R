# R's life table of one vector of rates, closed where R's own goes wrong: at the first age whose
# qx reaches 1 (R's survivors turn negative), and before final zero rates (R's ex is infinite).
closed_table <- function(mx, first_age, width, sex) {
  table_of <- function(rates) demography:::lt(rates, first_age, width, sex)
  table <- table_of(mx)
  last <- min(which(table$qx >= 1)[1], max(which(table$mx > 0)))
  if (last == nrow(table)) return(table)
  note("R's table has qx above 1 or no last rate: R is given the rates up to where it should close")
  table_of(mx[seq_len(last)])
}
