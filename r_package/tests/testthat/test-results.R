dge <- function() {
  genes <- data.frame(symbol = toupper(rownames(counts)))
  edgeR::calcNormFactors(edgeR::DGEList(counts, samples = samples, genes = genes))
}
sets <- list(changed = paste0("g", 1:30), other = paste0("g", 101:130))

# The words of a plot. matplotlib writes each text of an SVG as a comment too.
drawn <- function(...) {
  file <- fdr_plot(..., file = tempfile(fileext = ".svg"))
  sub(".*<!-- (.*) -->", "\\1", grep("<!--", readLines(file), value = TRUE))
}
reports <- function(texts, object, ...) {
  page <- readLines(fdr_report(object, tempfile(fileext = ".html"), ...), warn = FALSE)
  all(vapply(texts, function(text) any(grepl(text, page, fixed = TRUE)), NA))
}

test_that("a saved DGEList keeps its plan, and goes on to checks and a report", {
  need("edgeR")
  y <- round_trip(fdr_annotate(dge(), "group", covariates = "batch", method = "bh"))
  plan <- fdr_check(y, what = "plan")
  fresh <- fdr_check(dge(), "group", covariates = "batch", method = "bh", what = "plan")
  expect_identical(plan$text, fresh$text)
  expect_identical(fdr_check(fdr_results(y), what = "plan")$text, plan$text)
  expect_output(print(plan), "batch")

  audit <- fdr_audit(y, n_runs = 3, rng = 1)
  expect_equal(audit$python$discoveries, sum(y$genes$fdr_qvalue <= 0.05))
  texts <- c("Mutants", "mutant vs wild", "its audit")
  expect_true(reports(texts, y, audit = audit, gene_symbols = "symbol", title = "Mutants"))
  expect_error(reports("", fdr_annotate(y, "group"), audit = audit), "another analysis")
  expect_identical(round_trip(audit)$table, audit$table)
  expect_error(fdr_plot(round_trip(audit)), "Run it again")
  expect_error(reports("", dge()), "Annotate it first")
  expect_error(fdr_audit(fdr_annotate(y, samples$group)), "groupby as values")
})

test_that("tables of a matrix and of p-values are reported and drawn", {
  need()
  genes <- round_trip(fdr_annotate(logs, samples$group))
  expect_true(reports("mutant vs wild", genes))
  expect_true("g500" %in% drawn(genes, labels = "g500"))
  fit <- round_trip(fdr_estimate(genes$pvalue))
  expect_match(drawn(fit), sprintf("pi0 = %.3g", attr(fit, "pi0")), all = FALSE)
})

test_that("a plot reaches R's device with its shape", {
  need()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fdr_plot(fdr_annotate(logs, samples$group), "histogram")
  image <- grid::grid.get(grid::grid.ls(print = FALSE)$name)$raster
  expect_identical(dim(image), c(800L, 1080L))
  expect_identical(unclass(image)[1], -1L) # white and opaque
  expect_error(fdr_plot(logs, "pie"), "Unknown type 'pie'")
})

test_that("swapped samples are named, in the check and in its plot", {
  need()
  swapped <- samples$group[c(12, 2:11, 1)]
  expect_true(fdr_check(logs, samples$group)$passed)
  check <- fdr_check(logs, swapped)
  expect_false(check$passed)
  expect_match(check$text, "s12")
  expect_match(drawn(check), "s12", all = FALSE)
})

test_that("the plots of values take the stored analysis", {
  need("edgeR")
  y <- fdr_annotate(dge(), "group", gene_symbols = "symbol")
  expect_true(all(c("G1", "G2", "batch") %in% drawn(y, "heatmap", c("G1", "G2"), labels = "batch")))
  expect_match(drawn(y, "gene", "G7"), "G7", all = FALSE)
  expect_match(drawn(y, "samples"), "Components", all = FALSE)
})

test_that("gene sets give camera's p-values, and are drawn and reported", {
  need("limma", "edgeR")
  table <- round_trip(fdr_gene_sets(logs, samples$group, sets = sets, test = "moderated"))
  design <- model.matrix(~group, samples)
  expected <- limma::camera(logs, sets, design, inter.gene.cor = NA)
  expect_equal(table$pvalue, expected[table$set, "PValue"], tolerance = 1e-6)
  expect_true("other" %in% drawn(table) && !"other" %in% drawn(table[1, ]))
  expect_match(drawn(table, name = "changed"), "changed", all = FALSE)
  y <- fdr_annotate(dge(), "group")
  found <- fdr_gene_sets(y, sets = list(my_pathway = sets$changed, other = sets$other))
  expect_true(reports("my_pathway", y, gene_sets = found))
})

test_that("Seurat's identities are the default, and are known for clusters", {
  need("SeuratObject", "Matrix")
  set.seed(1)
  cells <- matrix(rpois(60000, 2), 200, dimnames = list(paste0("g", 1:200), paste0("c", 1:300)))
  cells[1:90, 1:100] <- rpois(9000, rep(c(5, 0.5), c(30, 60)))
  object <- SeuratObject::CreateSeuratObject(Matrix::Matrix(cells, sparse = TRUE))
  scores <- prcomp(t(log1p(cells)), rank. = 2)$x
  colnames(scores) <- c("PC_1", "PC_2")
  object[["pca"]] <- SeuratObject::CreateDimReducObject(scores, key = "PC_", assay = "RNA")
  object$seurat_clusters <- factor(ifelse(1:300 <= 100, 0, 1 + (scores[, 2] > 0)))
  object$ident <- "out of date"
  SeuratObject::Idents(object) <- c("B", "T1", "T2")[object$seurat_clusters]

  found <- function(...) {
    table <- fdr_results(fdr_annotate(object, groups = "T1", reference = "T2", method = "bh", ...))
    sum(table$qvalue <= 0.05)
  }
  expect_identical(suppressWarnings(found()), 0L)
  expect_gt(found(clustered = FALSE), 0)
  marked <- fdr_annotate(object, against = "each", method = "bh")
  markers <- subset(fdr_results(marked), qvalue <= 0.05)
  expect_gt(sum(markers$contrast == "B"), 20)
  expect_true(reports("2 distinct and 1 unsupported", marked))
  splits <- fdr_check(object, what = "clusters")
  alike <- splits$cluster != "B" & splits$neighbour != "B"
  expect_identical(splits$verdict == "unsupported", alike)
  expect_match(drawn(object, "clusters", checked = splits), "1 of . splits", all = FALSE)
})
