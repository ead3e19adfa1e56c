# pyfdr_bridge for R. The value of this script is the package, to be used with `$`:
#
#   fdr <- source(reticulate::import("pyfdr_bridge")$r$reticulate_script())$value
#
# Values travel as lists with a `kind`, which every reticulate converts faithfully. A vector's
# `data` are the bytes of doubles; for text and factors, those are positions in `levels`. Text
# goes as lists, since reticulate would make a lone string of a vector of one.
local(envir = new.env(parent = baseenv()), {
  python <- reticulate::import("pyfdr_bridge.r._reticulate")

  bytes <- function(x) writeBin(x, raw())
  text <- function(x) if (!is.null(x)) as.list(enc2utf8(as.character(x)))

  pack <- function(x) {
    if (is.null(x)) {
      list(kind = "null")
    } else if (inherits(x, "pyfdr_object")) {
      list(kind = "object", handle = .subset2(x, "handle"))
    } else if (inherits(x, "python.builtin.object")) {
      list(kind = "python", value = x)
    } else if (isS4(x) && methods::is(x, "sparseMatrix")) {
      for (class in c("CsparseMatrix", "generalMatrix", "dMatrix")) x <- methods::as(x, class)
      list(
        kind = "sparse", data = bytes(x@x), indices = bytes(x@i), indptr = bytes(x@p),
        shape = as.list(x@Dim), axes = unname(lapply(x@Dimnames, text))
      )
    } else if (isS4(x) && methods::is(x, "Matrix")) {
      pack(Matrix::as.matrix(x))
    } else if (is.data.frame(x)) {
      columns <- lapply(x, function(column) pack_vector(unname(column), scalar = FALSE))
      rows <- if (.row_names_info(x) > 0) text(rownames(x))
      list(kind = "frame", items = unname(columns), names = text(names(x)), rows = rows)
    } else if (is.list(x)) {
      list(kind = "list", items = unname(lapply(x, pack)), names = text(names(x)))
    } else {
      pack_vector(x, scalar = length(x) == 1 && is.null(dim(x)))
    }
  }

  pack_vector <- function(x, scalar) {
    kinds <- c(
      factor = is.factor(x), text = is.character(x), logical = is.logical(x), number = is.numeric(x)
    )
    if (!any(kinds)) {
      stop(
        "pyfdr_bridge can't take an object of class ", class(x)[1], ". Pass vectors, matrices or ",
        "data frames, such as exprs(x) or assay(x) and a column of labels.",
        call. = FALSE
      )
    }
    levels <- if (is.factor(x)) levels(x) else if (is.character(x)) unique(as.vector(x))
    levels <- levels[!is.na(levels)]
    numbers <- if (is.null(levels)) x else match(as.character(x), levels)
    axes <- if (!is.null(dim(x))) dimnames(x) else if (!is.null(names(x))) list(names(x))
    list(
      kind = names(which(kinds))[1], data = bytes(as.double(numbers)), levels = text(levels),
      ordered = is.ordered(x), scalar = scalar, shape = as.list(dim(x)),
      axes = if (!is.null(axes)) unname(lapply(axes, text))
    )
  }

  unpack <- function(x) {
    switch(x$kind,
      null = NULL,
      object = structure(list(handle = x$handle), class = "pyfdr_object"),
      "function" = function(...) invoke(x$handle, list(...)),
      list = stats::setNames(lapply(x$items, unpack), unlist(x$names)),
      frame = unpack_frame(x),
      unpack_vector(x)
    )
  }

  unpack_vector <- function(x) {
    numbers <- readBin(x$data, "double", length(x$data) / 8)
    numbers[is.na(numbers)] <- NA
    levels <- as.character(unlist(x$levels))
    value <- switch(x$kind,
      number = numbers,
      logical = as.logical(numbers),
      text = levels[numbers],
      factor = factor(levels[numbers], levels)
    )
    if (is.null(x$shape)) stats::setNames(value, unlist(x$names)) else array(value, unlist(x$shape))
  }

  unpack_frame <- function(x) {
    frame <- list2DF(stats::setNames(lapply(x$items, unpack), unlist(x$names)))
    if (length(x$rows) && length(frame)) rownames(frame) <- make.unique(unlist(x$rows))
    attributes(frame) <- c(attributes(frame), unpack(x$attributes))
    frame
  }

  invoke <- function(handle, arguments) {
    names <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
    outcome <- python$invoke(handle, text(names), unname(lapply(arguments, pack)))
    for (message in outcome$warnings) warning(message, call. = FALSE)
    value <- unpack(outcome$value)
    if (is.null(value)) invisible() else value
  }

  .S3method("$", "pyfdr_object", function(x, name) {
    unpack(python$attribute(.subset2(x, "handle"), name))
  })
  .S3method("print", "pyfdr_object", function(x, ...) {
    writeLines(python$describe(.subset2(x, "handle")))
    invisible(x)
  })

  unpack(python$package())
})
