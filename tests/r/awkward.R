# Each kind of container, with awkward contents. from_r.R saves them, and test_roads compares.
genes <- c("NA", "é<b>", "a b", "g-4", "1", "a\"); q(\"")
counts <- matrix(c(0L, 3L, 9L, 1L, 0L, 20L) + rep(0:4, each = 6) * 2L, 6,
                 dimnames = list(genes, c("s 1", "NA", "漢", "04", "s5")))
counts[1, ] <- 0L
sheet <- data.frame(
  stage = ordered(c("late", NA, "early", "late", "late"), c("unused", "late", "early")),
  with_na = addNA(factor(c("u", NA, "v", "v", "u"), c("v", "u"))),
  n = c(1L, NA, 3L, 4L, 5L), whole = 1:5, real = c(0.1 + 0.2, NA, NaN, Inf, 1),
  flag = c(TRUE, NA, FALSE, TRUE, TRUE), sure = c(TRUE, FALSE, FALSE, TRUE, TRUE), none = NA,
  `a b` = c("NA", NA, "", "x", "y"), latin = iconv("Contrôle", "UTF-8", "latin1"),
  day = as.Date("2020-02-27") + c(0, NA, 2, 3, 4),
  time = as.POSIXct("2021-03-27 23:30:00", tz = "Europe/Berlin") + 3600 * c(0, 4, NA, 5, 6),
  wait = as.difftime(1:5 + 0, units = "days"), row.names = colnames(counts), check.names = FALSE
)
sheet$scaled <- scale(1:5)
features <- data.frame(symbol = c("A", NA, "C", "D", "E", "F"), length = c(1:5, NA))
rows <- c(6, 2, 1, 3)
columns <- 4:1
sparse <- function(x) Matrix::Matrix(x, sparse = TRUE)
relative <- t(t(counts) / colSums(counts)) * 1e4

awkward <- list(
  DGEList = function() {
    y <- edgeR::DGEList(counts, samples = sheet, norm.factors = c(0.5, 2, 1, 1, 1))
    y$genes <- features # whose row names are only numbers
    y[rows, columns]
  },
  EList = function() {
    loadNamespace("limma")
    methods::new("EList", list(E = log2(counts + 1), targets = sheet, genes = features))[rows, columns]
  },
  ExpressionSet = function() {
    table <- Biobase::AnnotatedDataFrame
    x <- Biobase::ExpressionSet(replace(counts, 2, NA), table(sheet), table(`rownames<-`(features, genes)))
    Biobase::assayDataElement(x, "calls") <- counts > 3
    x[rows, columns]
  },
  SummarizedExperiment = function() {
    ranges <- GenomicRanges::GRanges(stats::setNames(rep("1:1-9", 6), genes))
    S4Vectors::mcols(ranges) <- features
    x <- SummarizedExperiment::SummarizedExperiment(
      list(counts = counts / 2, as.data.frame(counts)), rowRanges = ranges,
      colData = S4Vectors::DataFrame(sheet, check.names = FALSE)
    )
    x$runs <- S4Vectors::Rle(factor(c("q", "p"), c("q", "p")), 2:3)
    x$nested <- as.list(1:5)
    x@colData@listData$clock <- as.POSIXlt(sheet$time)
    x[rows, columns]
  },
  SingleCellExperiment = function() {
    SingleCellExperiment::SingleCellExperiment(
      list(counts = sparse(counts), logcounts = sparse(log1p(relative)), seen = sparse(counts) > 1,
           triplets = methods::as(sparse(counts), "TsparseMatrix")),
      colData = S4Vectors::DataFrame(sheet, check.names = FALSE), rowData = features,
      reducedDims = list(PCA = matrix(1:10, 5))
    )[rows, columns]
  },
  Seurat = function() {
    x <- SeuratObject::CreateSeuratObject(sparse(counts))
    x@meta.data <- cbind(x@meta.data, sheet, seurat_clusters = factor(c(0, 1, 1, 0, 2)))
    x <- SeuratObject::SetAssayData(x, "data", new.data = sparse(log1p(relative)))
    x[["integrated"]] <- SeuratObject::CreateAssayObject(data = relative[2:4, ] - 900)
    scores <- matrix(1:10 + 0, 5, dimnames = list(colnames(x), c("PC_1", "PC_2")))
    x[["pca"]] <- SeuratObject::CreateDimReducObject(scores, key = "PC_", assay = "RNA")
    SeuratObject::Idents(x) <- "seurat_clusters"
    SeuratObject::DefaultAssay(x) <- "integrated"
    x[, 1:4]
  }
)
