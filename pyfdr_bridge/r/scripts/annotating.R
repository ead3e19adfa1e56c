# `annotate` for a user who is in R. `test` is Python's `result_columns`, which reticulate.R passes.
annotate_object <- function(test, object, options, samples, assay, layer, key) {
  row <- container_of(object)
  if (is.null(row)) {
    row <- bare_matrix(object, samples)
  } else if (!is.null(samples)) {
    refuse("TypeError", "samples is for a matrix. This object has its own table of samples.")
  }
  check_key(object, key, row)
  parts <- read_container(object, assay, layer, FALSE, row)
  parts$samples <- with_formula_variables(parts$samples, options)
  named <- !is.null(parts$samples$row_names)
  for (name in setdiff(names(options), c("contrast", "method_options"))) {
    options[name] <- list(by_position(options[[name]], named || name == "mask_var"))
  }
  if (is.character(options[["contrast"]]) && !is.null(names(options$contrast))) {
    options$contrast <- as.list(options$contrast) # or a lone contrast would lose its name
  }
  result <- test(parts, key, options)
  if (is_container(object)) {
    write_results(object, key, result$columns, result$record)
  } else {
    long_table(result$columns, result$record, key, rownames(object))
  }
}

# A row of the table of containers, for reading only.
bare_matrix <- function(object, samples) {
  numbers <- if (is.data.frame(object)) all(vapply(object, is.numeric, NA)) else is.numeric(object)
  if (length(dim(object)) != 2 || !(numbers || isS4(object))) {
    refuse(
      "TypeError", "Expected a matrix of numbers with genes in rows, or an ExpressionSet, ",
      "SummarizedExperiment, SingleCellExperiment, DGEList or Seurat object; not this ",
      class(object)[1], "."
    )
  }
  list(
    matrices = function(object) "matrix", matrix = function(object, i) object,
    genes = function(object) NULL, notes = function(object) NULL,
    samples = function(object) if (!is.null(samples)) matched_samples(samples, object)
  )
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

# As in lm(), a variable that isn't in the table is looked for where its formula was written.
with_formula_variables <- function(table, options) {
  for (formula in Filter(function(x) inherits(x, "formula"), options)) {
    for (name in setdiff(all.vars(formula), table$names)) {
      value <- get0(name, environment(formula))
      if (is.atomic(value) && length(value) == table$n_rows) {
        column <- read_column(value)
        table$names <- c(table$names, name)
        table$columns <- c(table$columns, list(column))
        table$types <- c(table$types, typeof(column))
      }
    }
  }
  table
}
