run_qvalue <- function(p, options) {
  unclass(do.call(function(...) qvalue::qvalue(p, ...), options))
}

run_p_adjust <- function(p, method, n) stats::p.adjust(p, method, n)

as_qvalue <- function(table, names, pi0, curve, method) {
  table <- lapply(table, function(column) stats::setNames(nan_as_na(column), names))
  fit <- list(
    call = call("estimate", quote(p), method = method), pi0 = pi0,
    qvalues = table$qvalue, pvalues = table$pvalue, lfdr = table$lfdr,
    pi0.lambda = curve[["pi0"]], lambda = curve[["lambda"]], pi0.smooth = curve[["smoothed"]]
  )
  structure(fit, class = "qvalue")
}
