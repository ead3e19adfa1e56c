# A container as plain lists, matrices and vectors, of which _container.py makes an AnnData.
# Without `everything`, only the one matrix and the two tables, which is all that a test needs.
read_container <- function(object, assay, layer, everything, row = container_of(object)) {
  if (is_seurat(object)) {
    if (is.null(layer) && isTRUE(assay %in% setdiff(c("counts", "data"), names(object@assays)))) {
      return(read_container(object, NULL, assay, everything))
    }
    object <- with_joined_layers(with_assay(object, assay))
  } else if (!is.null(layer)) {
    refuse("TypeError", "layer is for AnnData and Seurat objects. Choose the matrix with assay=.")
  }
  option <- if (is_seurat(object)) "layer" else "assay"
  names <- matrix_names(row$matrices(object))
  wanted <- if (is_seurat(object)) layer else assay
  if (is.null(wanted)) wanted <- c(intersect(row$preferred, names), names)[1]
  chosen <- position_of(wanted, option, names)
  x <- read_matrix(row$matrix(object, chosen))
  if (is.null(x)) {
    refuse(
      "TypeError", "The ", option, " '", wanted, "' isn't a matrix of numbers. Choose one with ",
      option, "=."
    )
  }
  counts <- if ("counts" %in% names) row$matrix(object, match("counts", names))
  parts <- list(
    X = x, X_name = wanted, assay = if (is_seurat(object)) object@active.assay else wanted,
    layer = if (is_seurat(object)) wanted, scale = known_scale(wanted, x, counts),
    size_factors = if (!is.null(row$size_factors)) row$size_factors(object),
    has_offsets = inherits(object, "DGEList") && !is.null(object[["offset"]]),
    genes = read_table(row$genes(object), rownames(object), nrow(x)),
    samples = read_table(row$samples(object), colnames(object), ncol(x))
  )
  records <- Filter(is_record, as.list(row$notes(object)))
  parts$own_columns <- unlist(lapply(records, `[[`, "columns"), use.names = FALSE)
  if (holds_samples(object, x, parts$scale)) parts$observations <- "samples"
  if (everything) {
    others <- stats::setNames(seq_along(names), names)[-chosen]
    parts$layers <- lapply(others, function(i) read_matrix(row$matrix(object, i)))
    if (!is.null(row$embeddings)) parts$embeddings <- lapply(row$embeddings(object), read_matrix)
  }
  parts
}

# Otherwise the values decide. Fractional counts, as from Salmon, would leave them in doubt.
holds_samples <- function(object, x, scale) {
  for_cells <- is_seurat(object) || methods::is(object, "SingleCellExperiment")
  estimated <- identical(scale, "counts") && is.matrix(x) && any(x != round(x), na.rm = TRUE)
  inherits(object, "DGEList") || (estimated && !for_cells)
}

matrix_names <- function(names) {
  if (!length(names)) {
    refuse("ValueError", "This object has no assay that covers all its genes and samples.")
  }
  ifelse(nzchar(names) & !duplicated(names), names, paste0("assay", seq_along(names)))
}

# What the values certainly are, or NULL. "logcounts" are log2 by convention, but natural logs if
# they came from Seurat or scanpy, so the counts decide where there are any.
known_scale <- function(name, x, counts) {
  if (!length(x) || suppressWarnings(min(x, na.rm = TRUE)) < 0) {
    return(NULL)
  }
  if (name == "counts") {
    return("counts")
  }
  if (length(dim(counts)) == 2) scale_from_counts(x, counts)
}

# The transformation that, undone, leaves each of a few columns proportional to its counts.
scale_from_counts <- function(x, counts) {
  columns <- unique(round(seq(1, ncol(x), length.out = 10)))
  x <- as.matrix(x[, columns, drop = FALSE])
  counts <- as.matrix(counts[, columns, drop = FALSE])
  # Counts of 0 and 1 alone would fit any of them.
  if (!is.numeric(counts) || !any(counts > 1, na.rm = TRUE)) {
    return(NULL)
  }
  missing <- is.na(x) | is.na(counts)
  x[missing] <- counts[missing] <- 0
  if (all(x == counts)) {
    return("counts")
  }
  undone <- list(linear = x, log1p = expm1(x), log1p_2 = 2^x - 1, log1p_10 = 10^x - 1)
  fits <- vapply(undone, function(values) {
    expected <- sweep(counts, 2, colSums(values) / pmax(colSums(counts), 1e-300), "*")
    isTRUE(all(abs(values - expected) <= 1e-4 * expected & is.finite(values))) # single precision
  }, NA)
  if (sum(fits) == 1) names(which(fits))
}

# A dgCMatrix or a plain matrix; NULL for what doesn't hold numbers.
read_matrix <- function(x) {
  if (methods::is(x, "DelayedMatrix") && DelayedArray::is_sparse(x)) x <- realise_sparse(x)
  if (methods::is(x, "sparseMatrix")) {
    x <- as_csc(x)
    x@Dimnames <- list(NULL, NULL)
    return(x)
  }
  if (methods::is(x, "DataFrame")) x <- BiocGenerics::as.data.frame(x)
  if (length(dim(x)) == 2) x <- as.matrix(x)
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    return(NULL)
  }
  if (is.logical(x)) x + 0 else x
}

as_csc <- function(x) Reduce(methods::as, c("CsparseMatrix", "generalMatrix", "dMatrix"), x)

# Through dense tiles of columns, since DelayedArray's own sparse route turns NA into 0.
realise_sparse <- function(x, tile_values = 1e7) {
  columns <- seq_len(ncol(x))
  width <- max(1, tile_values %/% max(1, nrow(x)))
  tiles <- lapply(split(columns, (columns - 1) %/% width), function(part) {
    as_csc(unname(as.matrix(x[, part, drop = FALSE])))
  })
  joined <- function(read) unlist(lapply(tiles, read), use.names = FALSE)
  methods::new(
    "dgCMatrix",
    x = as.double(joined(function(tile) tile@x)), i = as.integer(joined(function(tile) tile@i)),
    p = cumsum(c(0L, joined(function(tile) diff(tile@p)))), Dim = dim(x)
  )
}

read_table <- function(table, row_names, n_rows) {
  columns <- lapply(seq_along(names(table)), function(j) read_column(table[[j]]))
  list(
    row_names = unname(row_names), n_rows = n_rows, names = as.character(names(table)),
    columns = columns, types = vapply(columns, typeof, "")
  )
}

# NULL for what has no place in a flat table.
read_column <- function(column) {
  if (methods::is(column, "Rle")) column <- S4Vectors::decode(column)
  if (inherits(column, c("Date", "POSIXt", "integer64"))) column <- as.character(column)
  flat <- typeof(column) %in% c("logical", "integer", "double", "character")
  if (flat && NCOL(column) == 1) {
    if (is.factor(column)) unname(column) else as.vector(column)
  }
}
