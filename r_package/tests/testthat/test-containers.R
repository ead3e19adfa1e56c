test_that("each container of logarithms gives Python's q-values", {
  need("Biobase", "SummarizedExperiment", "SingleCellExperiment")
  expected <- in_python$logs
  expect_gt(sum(expected$qvalue <= 0.05), 40)
  objects <- list(
    Biobase::ExpressionSet(logs, Biobase::AnnotatedDataFrame(samples)),
    SummarizedExperiment::SummarizedExperiment(list(logs), colData = samples),
    SingleCellExperiment::SingleCellExperiment(
      list(counts = counts, logcounts = logs), colData = samples
    )
  )
  from_matrix <- fdr_annotate(logs, samples$group)
  expect_equal(from_matrix$qvalue, expected$qvalue, tolerance = 1e-10)
  expect_named(from_matrix, names(expected)[-1])
  for (object in objects) {
    annotated <- annotate_copy(object, "group")
    expect_identical(class(annotated), class(object))
    expect_true(methods::validObject(annotated))
    expect_equal(fdr_results(round_trip(annotated)), from_matrix, ignore_attr = "params")
  }
})

test_that("each container of counts gives Python's q-values", {
  need("edgeR", "SeuratObject", "Matrix")
  expected <- in_python$counts
  sparse <- Matrix::Matrix(counts, sparse = TRUE)
  expect_equal(fdr_annotate(sparse, samples$group)$qvalue, expected$qvalue, tolerance = 1e-10)

  dge <- annotate_copy(edgeR::DGEList(counts, group = samples$group), "group")
  expect_s4_class(dge, "DGEList")
  expect_equal(dge$genes$fdr_qvalue, expected$qvalue, tolerance = 1e-10)
  expect_identical(fdr_results(dge[3:2, ])$qvalue, dge$genes$fdr_qvalue[3:2])
})

test_that("a Seurat object gives Python's q-values, in the assay that was tested", {
  need("SeuratObject", "Matrix")
  sparse <- Matrix::Matrix(counts, sparse = TRUE)
  object <- SeuratObject::CreateSeuratObject(sparse, meta.data = samples)
  object[["ADT"]] <- SeuratObject::CreateAssayObject(sparse[1:300, ])
  SeuratObject::Idents(object) <- samples$group

  annotated <- annotate_copy(object, "ident")
  expect_true(methods::validObject(annotated))
  expect_equal(annotated[["RNA"]][[]]$fdr_qvalue, in_python$counts$qvalue, tolerance = 1e-10)
  kept <- fdr_results(round_trip(subset(annotated, features = c("g2", "g500"))))
  expect_identical(kept$qvalue, fdr_results(annotated)$qvalue[c(2, 500)])

  rerun <- annotate_copy(annotated, "group", assay = "ADT", method = "bh")
  expect_identical(SeuratObject::DefaultAssay(rerun), "RNA")
  expect_false("fdr_qvalue" %in% names(rerun[["RNA"]][[]]))
  expect_identical(fdr_results(rerun)$gene, rownames(counts)[1:300])
  expect_error(fdr_annotate(object, "group", assay = "SCT"), "'RNA', 'ADT'")
})

test_that("Seurat 5's layers are joined, and stay split in the object", {
  need("SeuratObject", "Matrix")
  skip_if(packageVersion("SeuratObject") < "5")
  sparse <- Matrix::Matrix(counts, sparse = TRUE)
  whole <- parted <- SeuratObject::CreateSeuratObject(sparse, meta.data = samples)
  parted[["RNA"]] <- split(parted[["RNA"]], f = parted$batch)
  annotated <- annotate_copy(parted, "group")
  expect_equal(fdr_results(annotated), fdr_results(fdr_annotate(whole, "group")))
  expect_length(SeuratObject::Layers(annotated), 3)
})

test_that("several contrasts come back as one long table", {
  need("SummarizedExperiment")
  object <- SummarizedExperiment::SummarizedExperiment(list(logs), colData = samples)
  annotated <- fdr_annotate(object, "batch", test = "t", reference = "x", method = "bh")
  table <- fdr_results(annotated)
  expect_identical(levels(table$contrast), c("y", "z"))
  expect_identical(attr(table, "n_tests"), c(y = 600, z = 600))
  gene <- split(logs["g7", ], samples$batch)
  expect_equal(
    table$pvalue[table$contrast == "z" & table$gene == "g7"],
    t.test(gene$z, gene$x, var.equal = TRUE)$p.value
  )
  expect_error(fdr_results(annotated, "other"), "keys fdr", class = "pyfdr_error")
  expect_error(fdr_results(object), "Annotate it first")
  SummarizedExperiment::rowData(annotated)$fdr_qvalue.z <- NULL
  expect_error(fdr_results(annotated), "'fdr_qvalue.z'.*removed")
})

test_that("a matrix has its genes in rows, and its samples are matched by name", {
  need()
  square <- logs[1:12, ]
  table <- fdr_annotate(square, "group", samples = samples[12:1, ], test = "t", method = "bh")
  expect_equal(table$pvalue, lm_pvalues(~group, "groupmutant", square))
  expect_identical(fdr_results(table), table)
  labels <- setNames(samples$group, letters[1:12])
  expect_equal(fdr_annotate(unname(square), labels, test = "t", method = "bh")$pvalue, table$pvalue)
  expect_error(fdr_annotate(square, labels), "unname", class = "pyfdr_error")
  expect_error(fdr_annotate(square, "group", samples = samples[-1, ]), "lacks 's1'")
  expect_error(fdr_annotate(unname(t(logs)), "group", samples = samples), "Genes must be in rows")
  expect_error(fdr_annotate(samples, "group"), "matrix of numbers")
})

test_that("NA of any type is a missing label", {
  need()
  gaps <- replace(samples$group, 1:2, NA)
  expected <- fdr_annotate(logs[, -(1:2)], gaps[-(1:2)], test = "t")$pvalue
  for (labels in list(gaps, as.character(gaps), as.integer(gaps), as.double(gaps), gaps == "wild")) {
    expect_warning(
      table <- fdr_annotate(logs, "g", samples = data.frame(g = labels), test = "t"),
      "2 of 12", class = "pyfdr_warning"
    )
    expect_equal(table$pvalue, expected)
  }
})
