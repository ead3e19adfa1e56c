fdr_annotate <- function(object, groupby = NULL, ..., samples = NULL, assay = NULL, layer = NULL,
                         key_added = "fdr") {
  options <- c(list(groupby = groupby), named_options(...))
  routes()$annotate(object, options, samples, assay, layer, key_added)
}

fdr_results <- function(object, key = "fdr") {
  if (is.data.frame(object) && !is.null(attr(object, "pi0"))) {
    return(object) # what fdr_annotate() made of a matrix
  }
  routes()$results(object, key)
}

fdr_estimate <- function(p, method = "qvalue", ...) {
  routes()$estimate(p, method, named_options(...))
}

fdr_audit <- function(object, groupby = NULL, ..., samples = NULL, assay = NULL, layer = NULL) {
  options <- c(list(groupby = groupby), named_options(...))
  routes()$run("audit", object, options, samples, assay, layer)
}

fdr_check <- function(object, groupby = NULL, ..., what = c("samples", "clusters", "plan"),
                      samples = NULL, assay = NULL, layer = NULL) {
  name <- switch(match.arg(what), samples = "check_samples", clusters = "check_clusters", "plan")
  routes()$run(name, object, c(list(groupby = groupby), named_options(...)), samples, assay, layer)
}

print.pyfdr_check <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

fdr_gene_sets <- function(object, groupby = NULL, ..., sets, samples = NULL, assay = NULL,
                          layer = NULL) {
  if (is.character(sets) && length(sets) == 1) sets <- path.expand(sets)
  options <- c(list(groupby = groupby, sets = sets), named_options(...))
  routes()$run("gene_sets", object, options, samples, assay, layer)
}

fdr_report <- function(object, path, ...) {
  routes()$report(object, path.expand(path), named_options(...))
  invisible(path)
}

fdr_plot <- function(object, type = NULL, ..., file = NULL, samples = NULL, assay = NULL,
                     layer = NULL) {
  path <- if (!is.null(file)) path.expand(file)
  image <- routes()$plot(object, type, path, list(...), samples, assay, layer)
  if (is.null(file)) {
    # R's native raster has a pixel's four bytes in one integer, row after row.
    pixels <- readBin(image$pixels, "integer", length(image$pixels) / 4, endian = "little")
    shape <- c(length(pixels) / image$width, image$width)
    grid::grid.newpage()
    grid::grid.raster(structure(pixels, dim = shape, class = "nativeRaster", channels = 4L))
  }
  invisible(file)
}

named_options <- function(...) {
  options <- list(...)
  if (sum(nzchar(names(options))) < length(options)) {
    stop("Each option needs its name, as in test = \"welch\" or pi0 = 1.", call. = FALSE)
  }
  options
}
