# Saves one small matrix in each of R's containers. Run from this folder: Rscript make.R
# SeuratObject's version decides whether seurat4.rds or seurat5.rds is written.
counts <- matrix(c(0L, 1L, 2L, 3L, 0L, 5L, 6L, 7L, 0L, 9L, 10L, 11L), 3,
                 dimnames = list(paste0("g", 1:3), paste0("s", 1:4)))
sparse <- Matrix::Matrix(counts, sparse = TRUE)
samples <- data.frame(
  group = factor(c("b", "b", "a", "a"), levels = c("b", "a")), age = c(30L, NA, 50L, 60L),
  note = c("caf\u00e9", NA, "x", "y"), row.names = colnames(counts)
)
genes <- data.frame(symbol = c("A", "B", "C"), row.names = rownames(counts))
save_as <- function(object, name, ...) saveRDS(object, paste0(name, ".rds"), ...)

seurat <- SeuratObject::CreateSeuratObject(sparse, meta.data = samples)
seurat <- SeuratObject::SetAssayData(seurat, "data", new.data = sparse / 2, assay = "RNA")
save_as(seurat, paste0("seurat", packageVersion("SeuratObject")$major))

# Two samples that were merged, one of which lacks a gene, and whose cells were then reordered.
if (packageVersion("SeuratObject") >= "5") {
  made <- function(genes, cells) {
    part <- SeuratObject::CreateSeuratObject(sparse[genes, cells], meta.data = samples[cells, ])
    SeuratObject::SetAssayData(part, "data", new.data = log1p(sparse[genes, cells]), assay = "RNA")
  }
  merged <- merge(made(2:3, c(1, 3)), made(1:3, c(4, 2)))
  merged@meta.data <- merged@meta.data[colnames(counts), ]
  SeuratObject::Idents(merged) <- "group"
  stopifnot(length(SeuratObject::Layers(merged)) == 4)
  save_as(merged, "seurat5_split")
}

if (requireNamespace("SingleCellExperiment", quietly = TRUE)) {
  save_as(counts, "matrix", compress = FALSE)
  save_as(sparse, "sparse", compress = "bzip2")
  save_as(cbind(genes, counts), "frame", compress = "xz")
  save_as(edgeR::DGEList(counts, samples = samples, genes = genes), "dgelist")
  annotated <- Biobase::AnnotatedDataFrame
  save_as(Biobase::ExpressionSet(counts, annotated(samples), annotated(genes)), "eset")
  parts <- list(colData = samples, rowData = genes)
  se <- c(list(assays = list(counts = counts)), parts)
  save_as(do.call(SummarizedExperiment::SummarizedExperiment, se), "se")
  sce <- c(list(assays = list(counts = sparse, logcounts = sparse / 2)), parts)
  save_as(do.call(SingleCellExperiment::SingleCellExperiment, sce), "sce")
  save_as(data.frame(gene = c("a", "b", NA), pvalue = c(0.1 + 0.2, NA, 1e-300)), "pvalues")
  sheet <- data.frame(sample = paste0("s", 0:4), genotype = factor(c("wt", "wt", "wt", "ko", "ko"), c("wt", "ko")),
                      day = as.Date("2020-02-28") + c(0, 0, 1, NA, 1))
  save_as(sheet[-1, ], "sheet")
  large <- bit64::as.integer64(c(5e10, NA, -1))
  save_as(data.frame(gene = rownames(counts), s1 = large, s2 = 1:3), "integer64")
  # The layout of 2014: a reference class whose field is an active binding.
  old <- do.call(SummarizedExperiment::SummarizedExperiment, se)
  fields <- list2env(list(data = identity, ".->data" = old@assays@data), parent = emptyenv())
  attr(old, "assays") <- fields
  attr(old, "rowData") <- GenomicRanges::GRanges(setNames(rep("1:1-9", 3), rownames(counts)))
  attr(old, "NAMES") <- attr(old, "elementMetadata") <- NULL
  save_as(old, "se2014")
  # Loading this in R, and touching exprs, would stop with an error.
  trap <- Biobase::ExpressionSet(counts)
  trap@assayData <- new.env()
  delayedAssign("exprs", stop("was run"), assign.env = trap@assayData)
  trap@experimentData@other <- list(as.raw(1:3), rowMeans, as.environment("package:stats"))
  save_as(trap, "promise")
}
