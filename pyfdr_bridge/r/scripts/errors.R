# An error in the user's input. `kind` is the exception that it becomes in Python.
refuse <- function(kind, ...) stop(errorCondition(paste0(...), kind = kind, class = "pyfdr_error"))

refuse_class <- function(object) {
  refuse(
    "TypeError", "Expected an ExpressionSet, SummarizedExperiment, SingleCellExperiment, DGEList ",
    "or Seurat object, not an R ", class(object)[1], "."
  )
}

position_of <- function(value, option, choices) {
  if (!isTRUE(value %in% choices)) {
    listed <- toString(sQuote(choices, FALSE))
    refuse("ValueError", "Unknown ", option, " '", toString(value), "'. Choose from ", listed, ".")
  }
  match(value, choices)
}
