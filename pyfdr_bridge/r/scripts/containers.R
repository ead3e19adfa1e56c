# The containers that we read and write, a row each. A row's functions take the object:
#   matrices     the names of its matrices, and `preferred` is tested if it is among them
#   matrix       one of them by position, genes in rows
#   genes, samples, notes    its two tables, and the list that holds the record of a result
#   with_genes, with_notes   the object, with those replaced
# A row may also have `embeddings` and `size_factors`.

summarized_experiment <- list(
  preferred = "logcounts",
  matrices = function(object) {
    names <- SummarizedExperiment::assayNames(object)
    if (is.null(names)) character(length(SummarizedExperiment::assays(object))) else names
  },
  matrix = function(object, i) SummarizedExperiment::assay(object, i, withDimnames = FALSE),
  genes = function(object) SummarizedExperiment::rowData(object),
  samples = function(object) SummarizedExperiment::colData(object),
  notes = function(object) S4Vectors::metadata(object),
  with_genes = function(object, table) SummarizedExperiment::`rowData<-`(object, value = table),
  with_notes = function(object, notes) S4Vectors::`metadata<-`(object, value = notes)
)

single_cell_experiment <- c(summarized_experiment, embeddings = function(object) {
  as.list(SingleCellExperiment::reducedDims(object))
})

expression_set <- list(
  preferred = "logcounts",
  matrices = function(object) union("exprs", Biobase::assayDataElementNames(object)),
  matrix = function(object, i) {
    Biobase::assayDataElement(object, expression_set$matrices(object)[i])
  },
  genes = function(object) Biobase::fData(object),
  samples = function(object) Biobase::pData(object),
  notes = function(object) Biobase::notes(object),
  with_genes = function(object, table) Biobase::`fData<-`(object, value = table),
  with_notes = function(object, notes) Biobase::`notes<-`(object, value = notes)
)

dge_list <- list(
  matrices = function(object) "counts",
  matrix = function(object, i) object[["counts"]],
  genes = function(object) or_blank(object[["genes"]], object),
  samples = function(object) object[["samples"]],
  notes = function(object) unclass(object),
  with_genes = function(object, table) {
    object[["genes"]] <- table
    object
  },
  with_notes = function(object, notes) {
    for (name in names(notes)) object[[name]] <- notes[[name]]
    object
  },
  size_factors = function(object) {
    samples <- object[["samples"]]
    # A new DGEList has factors of 1 and its own totals, which filtering genes barely moves.
    untouched <- all(samples$norm.factors == 1) &&
      all(colSums(object[["counts"]]) >= 0.9 * samples$lib.size, na.rm = TRUE) &&
      all(colSums(object[["counts"]]) <= 1.1 * samples$lib.size, na.rm = TRUE)
    if (!untouched) samples$lib.size * samples$norm.factors
  }
)

# These read the active assay: see `with_assay`. Its matrices are what Seurat calls layers.
seurat <- list(
  preferred = "data",
  matrices = function(object) names(seurat_layers(object)),
  matrix = function(object, i) seurat_layers(object)[[i]],
  genes = function(object) {
    assay <- active_assay(object)
    table <- methods::slot(assay, feature_slot(assay))
    if (nrow(table) == nrow(assay)) table else or_blank(NULL, assay)
  },
  samples = function(object) {
    table <- object@meta.data[colnames(object), , drop = FALSE]
    if (is.null(table[["ident"]])) table$ident <- unname(object@active.ident[colnames(object)])
    table
  },
  notes = function(object) object@misc,
  with_genes = function(object, table) {
    assay <- active_assay(object)
    methods::slot(assay, feature_slot(assay)) <- table
    object@assays[[object@active.assay]] <- assay
    object
  },
  with_notes = function(object, notes) {
    object@misc <- notes
    object
  },
  embeddings = function(object) {
    embeddings <- lapply(object@reductions, function(x) x@cell.embeddings)
    whole <- Filter(function(x) all(colnames(object) %in% rownames(x)), embeddings)
    lapply(whole, function(x) x[colnames(object), , drop = FALSE])
  }
)

# A subclass comes before its parent.
containers <- list(
  SingleCellExperiment = single_cell_experiment, SummarizedExperiment = summarized_experiment,
  ExpressionSet = expression_set, DGEList = dge_list, Seurat = seurat
)

# The object's row, or NULL.
container_of <- function(object) {
  if (!isS4(object)) {
    return(NULL)
  }
  # An object read from a file doesn't know its ancestors until its package is loaded.
  home <- attr(class(object), "package")
  if (!is.null(home) && home != ".GlobalEnv") suppressMessages(loadNamespace(home))
  kind <- Find(function(kind) methods::is(object, kind), names(containers))
  if (!is.null(kind)) containers[[kind]]
}

is_container <- function(object) !is.null(container_of(object))

is_seurat <- function(object) inherits(object, "Seurat")

or_blank <- function(table, object) {
  if (!is.null(table)) {
    return(table)
  }
  names <- rownames(object)
  data.frame(row.names = if (is.null(names)) seq_len(nrow(object)) else make.unique(names))
}

with_assay <- function(object, assay) {
  if (is_seurat(object) && !is.null(assay)) {
    object@active.assay <- names(object@assays)[position_of(assay, "assay", names(object@assays))]
  }
  object
}

active_assay <- function(object) object@assays[[object@active.assay]]

feature_slot <- function(assay) if (inherits(assay, "StdAssay")) "meta.data" else "meta.features"

# Those that cover all genes and cells, as scale.data seldom does.
seurat_layers <- function(object) {
  assay <- active_assay(object)
  layers <- if (inherits(assay, "StdAssay")) {
    names <- getExportedValue("SeuratObject", "Layers")(assay)
    sapply(names, getExportedValue("SeuratObject", "LayerData"), object = assay, simplify = FALSE)
  } else {
    list(counts = assay@counts, data = assay@data, scale.data = assay@scale.data)
  }
  axes <- list(rownames(assay), colnames(object))
  whole <- Filter(function(x) all(dim(x) == lengths(axes)), layers)
  lapply(whole, function(x) {
    if (identical(unname(dimnames(x)), axes)) x else x[axes[[1]], axes[[2]], drop = FALSE]
  })
}

# Seurat 5 may hold a layer for each sample, such as counts.1 and counts.2.
with_joined_layers <- function(object) {
  assay <- active_assay(object)
  if (inherits(assay, "StdAssay") && any(grepl("^(counts|data)[.]", names(assay@layers)))) {
    object@assays[[object@active.assay]] <- getExportedValue("SeuratObject", "JoinLayers")(assay)
  }
  object
}
