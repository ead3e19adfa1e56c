# Run by test_reticulate.py. Each check prints its name, with "ok" or what went wrong.
check <- function(name, code) {
  outcome <- tryCatch({ code; "ok" }, condition = function(problem) conditionMessage(problem))
  cat(name, ": ", gsub("\n", " ", outcome), "\n", sep = "")
}
close_to <- function(a, b, tolerance = 1e-10) {
  stopifnot(identical(is.na(unname(a)), is.na(unname(b))), max(abs(a - b), na.rm = TRUE) < tolerance)
}
message_of <- function(code) tryCatch({ code; "" }, condition = conditionMessage)

plain <- reticulate::import("pyfdr_bridge")
fdr <- source(plain$r$reticulate_script())$value

set.seed(1)
p <- setNames(runif(500)^2, paste0("g", 1:500))
p[2] <- NA
x <- matrix(rnorm(2400), 200, dimnames = list(c("NA", "a\"); q(\"", paste0("g", 3:200)), NULL))
y <- factor(rep(c("wild", "mutant"), 6), levels = c("wild", "mutant"))
t_tests <- function(x, case) {
  t(apply(x, 1, function(gene) {
    test <- t.test(gene[which(case)], gene[which(!case)], var.equal = TRUE)
    c(test$statistic, test$p.value)
  }))
}

check("numbers_with_na", {
  result <- fdr$qvalue(p)
  stopifnot(identical(names(result$qvalues), names(p)), !is.nan(result$qvalues[2]))
  close_to(result$qvalues, qvalue::qvalue(p)$qvalues, 2e-5)
  close_to(fdr$bh(c(0L, NA, 1L))$qvalues, c(0, NA, 1))
  stopifnot(is.logical(result$significant(0.05)), result$params$pi0_method == "smoother")
  stopifnot(is.logical(fdr$select(result, max_fdr = 0.1)), grepl("499 tests", capture.output(result)[1]))
})

check("doubles_for_integers", {
  run <- function() fdr$genewise(x, y, null = "permutation", n_permutations = 50, rng = 1, n_jobs = 1)
  stopifnot(identical(dim(run()$pvalues), c(200L, 1L)), identical(run()$pvalues, run()$pvalues))
  close_to(run()$pvalues * 50, round(run()$pvalues * 50))
})

check("matrix_and_factor", {
  table <- fdr$analyze(x, y, test = "t", method = "bh")
  expected <- t_tests(x, y == "mutant")
  stopifnot(is.data.frame(table), identical(table$gene, rownames(x)))
  stopifnot(identical(levels(table$contrast), "mutant"), attr(table, "pi0")$mutant == 1)
  close_to(table$statistic, expected[, 1])
  close_to(table$qvalue, p.adjust(expected[, 2], "BH"))
})

check("data_frame", {
  frame <- data.frame(t(x[3:9, ]), genotype = y)
  close_to(fdr$genewise(frame, "genotype", test = "t")$pvalues[, 1], t_tests(x[3:9, ], y == "mutant")[, 2])
  stopifnot(identical(rownames(fdr$bh(p)$to_frame()), names(p)))
})

check("na_in_labels", {
  gaps <- replace(y, 1:3, NA)
  for (labels in list(gaps, addNA(gaps), as.character(gaps), as.integer(gaps), gaps == "wild")) {
    stopifnot(grepl("3 of 12 observations lack a label", message_of(fdr$genewise(x, labels))))
    tested <- suppressWarnings(fdr$genewise(x, labels, test = "t"))
    close_to(tested$pvalues[, 1], t_tests(x, gaps == "mutant")[, 2])
  }
  stopifnot(fdr$genewise(x, rep(c("EU", "NA"), 6))$contrasts == "NA")
})

check("na_in_an_integer_matrix", {
  counts <- matrix(rpois(120, 20), 10)
  counts[1, 1] <- NA
  tested <- suppressWarnings(fdr$genewise(counts, y, scale = "linear", null = "parametric"))
  close_to(tested$pvalues[, 1], t_tests(counts, y == "mutant")[, 2])
})

check("sparse", {
  dense <- pmax(x, -0.5) + 0.5
  sparse <- Matrix::Matrix(dense, sparse = TRUE)
  tested <- suppressWarnings(fdr$genewise(sparse, y, null = "parametric"))
  stopifnot(identical(tested$genes, rownames(x)))
  close_to(tested$pvalues[, 1], t_tests(dense, y == "mutant")[, 2])
  dimnames(sparse) <- list(NULL, NULL)
  close_to(suppressWarnings(fdr$genewise(sparse, y, null = "parametric"))$pvalues, tested$pvalues)
})

check("containers", {
  eset <- Biobase::ExpressionSet(x)
  eset$genotype <- y
  expected <- fdr$analyze(x, y)$qvalue
  close_to(fdr$analyze(eset, "genotype")$qvalue, expected)
  annotated <- fdr$annotate(eset, "genotype")
  close_to(Biobase::fData(annotated)$fdr_qvalue, expected)
  close_to(fdr$results(annotated)$qvalue, expected)
  close_to(fdr$annotate(x, y)$qvalue, expected)
  close_to(fdr$annotate(Matrix::Matrix(x, sparse = TRUE), y)$qvalue, expected)
})

check("annotating_an_anndata", {
  golub <- fdr$datasets$golub()
  stopifnot(is.null(fdr$annotate(golub, "leukemia", key_added = "k")))
  stopifnot(nrow(fdr$results(golub, "k")) == 3051)
  copied <- fdr$annotate(Matrix::Matrix(x, sparse = TRUE), y, copy = TRUE)
  stopifnot(inherits(copied, "pyfdr_object"), nrow(fdr$results(copied)) == 200)
})

check("a_saved_python_object", {
  restored <- unserialize(serialize(fdr$bh(p), NULL))
  stopifnot(grepl("saveRDS", message_of(restored$qvalues)))
})

check("vectors_in_chunks", {
  bridge <- environment(fdr$annotate)
  whole <- bridge$bytes
  bridge$bytes <- function(x) whole(x, size = 7)
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  chunked <- fdr$analyze(sparse, y)$pvalue
  bridge$bytes <- whole
  stopifnot(length(whole(1:15, size = 7)) == 3, identical(chunked, fdr$analyze(sparse, y)$pvalue))
})

check("errors", {
  stopifnot(grepl("between 0 and 1", message_of(fdr$bh(c(0.1, 2)))))
  stopifnot(grepl("class Date", message_of(fdr$bh(Sys.Date()))))
})

check("plain_reticulate", {
  close_to(plain$qvalue(p, smooth_df = 3, rng = 1)$pi0, qvalue::qvalue(p)$pi0, 2e-5)
  golub <- reticulate::import("pyfdr_bridge", convert = FALSE)$datasets$golub()
  labels <- c(NA, NA, rep(1:2, 18))
  for (given in list(labels, letters[labels], factor(labels))) {
    params <- plain$genewise(golub, given)$params
    stopifnot(params$get("n_missing_labels") == 2)
  }
})

check("the_bridge_refuses", {
  stopifnot(!fdr$r$available(), !plain$r$available("qvalue"))
  stopifnot(grepl("inside reticulate", message_of(fdr$r$qvalue(p))))
  stopifnot(grepl("inside reticulate", message_of(plain$r$validate(p))))
})

# Each container is saved as it is, and as Python got it. test_reticulate.py compares the roads.
check("awkward_containers", {
  source("awkward.R", local = TRUE, encoding = "UTF-8")
  folder <- commandArgs(trailingOnly = TRUE)
  for (kind in names(awkward)) {
    object <- tryCatch(suppressWarnings(suppressMessages(awkward[[kind]]())), packageNotFoundError = function(e) NULL)
    if (!is.null(object)) saveRDS(object, file.path(folder, paste0(kind, ".rds")))
  }
  bridge <- environment(fdr$annotate)
  saving <- "lambda x, path: __import__('pathlib').Path(path).write_bytes(__import__('pickle').dumps(x))"
  save <- bridge$python$Handle(reticulate::py_eval(saving, convert = FALSE))
  for (file in list.files(folder, "rds$", full.names = TRUE)) {
    suppressWarnings(bridge$invoke(save, list(readRDS(file), sub("rds$", "pickle", file))))
  }
})
