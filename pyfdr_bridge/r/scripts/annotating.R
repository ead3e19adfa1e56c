# `annotate` for a user who is in R. `test` is Python's `result_columns`, which reticulate.R passes.
annotate_object <- function(test, object, options, samples, assay, layer, key) {
  subject <- subject_for(object, samples, options)
  check_key(object, key)
  result <- test(subject, assay, layer, key, for_python(options, object))
  if (is_container(object)) {
    write_results(object, key, result$columns, result$record)
  } else {
    long_table(result$columns, result$record, key, rownames(object))
  }
}

subject_for <- function(object, samples, options) {
  if (!is_container(object)) {
    numbers <- if (is.data.frame(object)) all(vapply(object, is.numeric, NA)) else is.numeric(object)
    if (length(dim(object)) != 2 || !(numbers || isS4(object))) {
      refuse(
        "TypeError", "Expected a matrix of numbers with genes in rows, or an ExpressionSet, ",
        "SummarizedExperiment, SingleCellExperiment, DGEList or Seurat object; not this ",
        class(object)[1], "."
      )
    }
    if (!is.null(samples)) samples <- matched_samples(samples, object)
    if (isS4(object) && !methods::is(object, "DataFrame")) {
      object <- `dimnames<-`(realise(object), dimnames(object))
    }
  } else if (!is.null(samples)) {
    refuse("TypeError", "samples is for a matrix. This object has its own table of samples.")
  }
  subject_of(object, samples, formula_variables(options, ncol(object)))
}

for_python <- function(options, object) {
  named <- !is.null(colnames(object))
  for (name in setdiff(names(options), c("", "contrast", "method_options", "design", "checked"))) {
    options[name] <- list(by_position(options[[name]], named || name == "mask_var"))
  }
  if (is.character(options[["contrast"]]) && !is.null(names(options$contrast))) {
    options$contrast <- as.list(options$contrast) # or a lone contrast would lose its name
  }
  options
}

matched_samples <- function(samples, object) {
  if (!is.data.frame(samples) && !methods::is(samples, "DataFrame")) {
    refuse("TypeError", "samples must be a data frame, with a row for each column of the matrix.")
  }
  if (has_row_names(samples) && !is.null(colnames(object))) {
    for (name in setdiff(colnames(object), rownames(samples))) {
      refuse(
        "ValueError", "samples is matched to the matrix by its row names, but lacks '", name,
        "'. To match by position, set them to NULL."
      )
    }
    return(samples[match(colnames(object), rownames(samples)), , drop = FALSE])
  }
  if (nrow(samples) != ncol(object)) {
    refuse(
      "ValueError", "samples has ", nrow(samples), " rows, but the matrix has ", ncol(object),
      " columns. Genes must be in rows, and samples in columns."
    )
  }
  samples
}

# The row numbers that a data frame keeps after a subset name nothing.
has_row_names <- function(table) {
  is.character(if (is.data.frame(table)) attr(table, "row.names") else rownames(table))
}

# Names are matched to the samples' names, so they are dropped where there are none to match.
by_position <- function(value, named) {
  if (is.data.frame(value) && !(named && has_row_names(value))) rownames(value) <- NULL
  if (is.atomic(value) && !named) unname(value) else value
}

# The vectors that the formulas' names stand for where they were written.
formula_variables <- function(options, n_samples) {
  found <- list()
  for (formula in Filter(function(x) inherits(x, "formula"), options)) {
    for (name in setdiff(all.vars(formula), names(found))) {
      value <- get0(name, environment(formula))
      if (is.atomic(value) && length(value) == n_samples) found[[name]] <- value
    }
  }
  found
}
