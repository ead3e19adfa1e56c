run_qvalue <- function(p, options) {
  unclass(do.call(function(...) qvalue::qvalue(p, ...), options))
}
