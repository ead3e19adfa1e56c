fdr_annotate <- function(object, groupby = NULL, ..., samples = NULL, assay = NULL, layer = NULL,
                         key_added = "fdr") {
  options <- c(list(groupby = groupby), named_options(...))
  routes()$annotate(object, options, samples, assay, layer, key_added)
}

fdr_results <- function(object, key = "fdr") {
  if (is.data.frame(object) && !is.null(attr(object, "pi0"))) {
    return(object) # what fdr_annotate() made of a matrix
  }
  routes()$results(object, key)
}

fdr_estimate <- function(p, method = "qvalue", ...) {
  routes()$estimate(p, method, named_options(...))
}

named_options <- function(...) {
  options <- list(...)
  if (sum(nzchar(names(options))) < length(options)) {
    stop("Each option needs its name, as in test = \"welch\" or pi0 = 1.", call. = FALSE)
  }
  options
}
