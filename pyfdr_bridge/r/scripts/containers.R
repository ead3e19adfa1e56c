container_kind <- function(object) {
  if (!isS4(object)) {
    return(NULL)
  }
  # An object read from a file doesn't know its ancestors until its package is loaded.
  home <- attr(class(object), "package")
  if (!identical(home, ".GlobalEnv")) loadNamespace(home)
  Find(
    function(kind) methods::is(object, kind),
    c("SingleCellExperiment", "SummarizedExperiment", "ExpressionSet")
  )
}

is_expression_set <- function(object) container_kind(object) == "ExpressionSet"

assay_names <- function(object) {
  if (is_expression_set(object)) {
    return(union("exprs", Biobase::assayDataElementNames(object)))
  }
  names <- SummarizedExperiment::assayNames(object)
  if (is.null(names)) character(length(SummarizedExperiment::assays(object))) else names
}

read_assay <- function(object, position) {
  read_matrix(if (is_expression_set(object)) {
    Biobase::assayDataElement(object, assay_names(object)[position])
  } else {
    SummarizedExperiment::assay(object, position, withDimnames = FALSE)
  })
}

read_matrix <- function(x) {
  if (methods::is(x, "DelayedMatrix") && DelayedArray::is_sparse(x)) x <- realise_sparse(x)
  if (methods::is(x, "sparseMatrix")) {
    x <- as_csc(x)
    return(list(data = x@x, indices = x@i, indptr = x@p, shape = x@Dim))
  }
  if (methods::is(x, "DataFrame")) x <- BiocGenerics::as.data.frame(x)
  if (length(dim(x)) == 2) x <- as.matrix(x)
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    return(NULL)
  }
  if (is.logical(x)) x + 0 else x
}

as_csc <- function(x) Reduce(methods::as, c("CsparseMatrix", "generalMatrix", "dMatrix"), x)

# Through dense blocks of columns, since DelayedArray's own sparse route turns NA into 0.
realise_sparse <- function(x, block_values = 1e7) {
  columns <- seq_len(ncol(x))
  width <- max(1, block_values %/% max(1, nrow(x)))
  blocks <- lapply(split(columns, (columns - 1) %/% width), function(part) {
    as_csc(unname(as.matrix(x[, part, drop = FALSE])))
  })
  joined <- function(read) unlist(lapply(blocks, read), use.names = FALSE)
  methods::new(
    "dgCMatrix",
    x = as.double(joined(function(block) block@x)), i = as.integer(joined(function(block) block@i)),
    p = cumsum(c(0L, joined(function(block) diff(block@p)))), Dim = dim(x)
  )
}

read_embeddings <- function(object) {
  if (container_kind(object) != "SingleCellExperiment") {
    return(NULL)
  }
  names <- SingleCellExperiment::reducedDimNames(object)
  if (length(names)) {
    sapply(names, simplify = FALSE, function(name) {
      read_matrix(SingleCellExperiment::reducedDim(object, name))
    })
  }
}

gene_table <- function(object) {
  if (is_expression_set(object)) Biobase::fData(object) else SummarizedExperiment::rowData(object)
}

gene_column_names <- function(object) as.character(names(gene_table(object)))

read_tables <- function(object) {
  samples <- if (is_expression_set(object)) Biobase::pData else SummarizedExperiment::colData
  list(
    genes = read_table(gene_table(object), dimnames(object)[[1]], dim(object)[[1]]),
    samples = read_table(samples(object), dimnames(object)[[2]], dim(object)[[2]])
  )
}

read_table <- function(table, row_names, n_rows) {
  columns <- lapply(seq_along(names(table)), function(j) read_column(table[[j]]))
  list(
    row_names = row_names, n_rows = n_rows, names = as.character(names(table)),
    columns = columns, types = vapply(columns, typeof, "")
  )
}

# NULL for what has no place in a flat table.
read_column <- function(column) {
  if (methods::is(column, "Rle")) column <- S4Vectors::decode(column)
  if (inherits(column, c("Date", "POSIXt", "integer64"))) column <- as.character(column)
  flat <- typeof(column) %in% c("logical", "integer", "double", "character")
  if (flat && NCOL(column) == 1) {
    if (is.factor(column)) column else as.vector(column)
  }
}

# What `write_results` left under this key: a list, or NULL. FALSE if the key holds something else.
read_record <- function(object, key) {
  notes <- if (is_expression_set(object)) Biobase::notes(object) else S4Vectors::metadata(object)
  record <- notes[[key]]
  if (is.null(record)) {
    return(NULL)
  }
  if (is.list(record) && identical(record[["written_by"]], "pyfdr_bridge")) {
    record["columns"]
  } else {
    FALSE
  }
}

write_results <- function(object, key, stale, columns, record) {
  table <- gene_table(object)
  for (name in stale) table[[name]] <- NULL
  for (name in names(columns)) table[[name]] <- nan_as_na(columns[[name]])
  record$pi0 <- stats::setNames(nan_as_na(record$pi0), record$contrasts)
  record <- c(list(written_by = "pyfdr_bridge", columns = names(columns)), record)
  if (is_expression_set(object)) {
    Biobase::fData(object) <- table
    notes <- Biobase::notes(object)
    notes[[key]] <- record
    Biobase::notes(object) <- notes
  } else {
    SummarizedExperiment::rowData(object) <- table
    S4Vectors::metadata(object)[[key]] <- record
  }
  object
}
