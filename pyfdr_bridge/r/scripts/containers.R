# Where each container keeps results, a row each. A row's functions take the object:
#   genes, notes             its table of genes, and the list that holds the record of a result
#   with_genes, with_notes   the object, with those replaced

summarized_experiment <- list(
  genes = function(object) SummarizedExperiment::rowData(object),
  notes = function(object) S4Vectors::metadata(object),
  with_genes = function(object, table) SummarizedExperiment::`rowData<-`(object, value = table),
  with_notes = function(object, notes) S4Vectors::`metadata<-`(object, value = notes)
)

expression_set <- list(
  genes = function(object) Biobase::fData(object),
  notes = function(object) Biobase::notes(object),
  with_genes = function(object, table) Biobase::`fData<-`(object, value = table),
  with_notes = function(object, notes) Biobase::`notes<-`(object, value = notes)
)

limma_list <- list(
  genes = function(object) or_blank(object[["genes"]], object),
  notes = function(object) unclass(object),
  with_genes = function(object, table) {
    object[["genes"]] <- table
    object
  },
  with_notes = function(object, notes) {
    for (name in names(notes)) object[[name]] <- notes[[name]]
    object
  }
)

# These take the active assay: see `with_assay`.
seurat <- list(
  genes = function(object) {
    assay <- active_assay(object)
    table <- methods::slot(assay, feature_slot(assay))
    if (nrow(table) == nrow(assay)) table else or_blank(NULL, assay)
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
  }
)

containers <- list(
  SummarizedExperiment = summarized_experiment, ExpressionSet = expression_set,
  DGEList = limma_list, EList = limma_list, Seurat = seurat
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
