# pyfdr_bridge for R. The value of this script is the package, to be used with `$`:
#
#   fdr <- source(reticulate::import("pyfdr_bridge")$r$reticulate_script())$value
#
# Values travel as lists with a `kind`, which every reticulate converts faithfully. A vector's
# `data` are the bytes of doubles, in chunks; for text and factors, those are positions in
# `levels`. Text goes as lists, since reticulate would make a lone string of a vector of one.
local(envir = new.env(parent = baseenv()), {
  python <- reticulate::import("pyfdr_bridge.r._reticulate")
  for (script in python$shared_scripts()) sys.source(script, environment())

  # writeBin() stops at 2 GB.
  bytes <- function(x, size = 1e8) {
    if (length(x) <= size) {
      return(list(writeBin(x, raw())))
    }
    lapply(seq(1, length(x), size), function(i) writeBin(x[i:min(i + size - 1, length(x))], raw()))
  }
  text <- function(x) if (!is.null(x)) as.list(enc2utf8(as.character(x)))

  pack <- function(x, scalars = TRUE) {
    if (is.null(x)) {
      list(kind = "null")
    } else if (inherits(x, "pyfdr_object")) {
      list(kind = "object", handle = handle_of(x))
    } else if (inherits(x, "pyfdr_check")) {
      if (reticulate::py_is_null_xptr(.subset2(x$python, "handle"))) {
        refuse("ValueError", "saveRDS() or a cache kept this check's table, but not its plots. Run it again.")
      }
      pack(x$python)
    } else if (inherits(x, "python.builtin.object")) {
      list(kind = "python", value = x)
    } else if (inherits(x, "formula")) {
      pack(paste(trimws(deparse(x)), collapse = " "))
    } else if (inherits(x, "pyfdr_reader")) {
      list(kind = "reader", ask = function(request, number) answer(x(request, number), request))
    } else if (is_container(x)) {
      list(kind = "container", subject = pack(subject_of(x)))
    } else if (isS4(x) && methods::is(x, "DataFrame")) {
      pack(BiocGenerics::as.data.frame(x, optional = TRUE))
    } else if (isS4(x) && methods::is(x, "sparseMatrix")) {
      x <- as_csc(x)
      list(
        kind = "sparse", data = bytes(x@x), indices = bytes(x@i), indptr = bytes(x@p),
        shape = as.list(x@Dim), axes = unname(lapply(x@Dimnames, text))
      )
    } else if (isS4(x) && methods::is(x, "Matrix")) {
      pack(Matrix::as.matrix(x))
    } else if (is.data.frame(x)) {
      columns <- lapply(x, function(column) pack_vector(unname(column), scalar = FALSE))
      rows <- if (.row_names_info(x) > 0) text(rownames(x))
      list(
        kind = "frame", items = unname(columns), names = text(names(x)), rows = rows,
        stored = stored_text(x)
      )
    } else if (is.list(x)) {
      list(kind = "list", items = unname(lapply(x, pack, scalars)), names = text(names(x)))
    } else {
      pack_vector(x, scalar = scalars && length(x) == 1 && is.null(dim(x)))
    }
  }

  # Numbers go as R stores them, since even a NaN's bits may be an integer of bit64's.
  answer <- function(x, request) {
    if (request != "data") {
      return(pack(x, scalars = FALSE))
    }
    attributes(x) <- NULL
    list(kind = "elements", data = bytes(x), type = if (is.double(x)) "float64" else "int32")
  }

  pack_vector <- function(x, scalar) {
    kinds <- c(
      factor = is.factor(x), text = is.character(x), logical = is.logical(x), number = is.numeric(x)
    )
    if (!any(kinds)) {
      stop(
        "pyfdr_bridge can't take an object of class ", class(x)[1], ". Pass vectors, matrices, ",
        "data frames, Bioconductor's containers or a Seurat object.",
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
      raw = x$data,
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
    for (message in outcome$warnings) warning(warningCondition(message, class = "pyfdr_warning"))
    if (!is.null(outcome$error)) {
      stop(errorCondition(outcome$error, class = c("pyfdr_error", unlist(outcome$classes))))
    }
    value <- unpack(outcome$value)
    if (is.null(value)) invisible() else value
  }

  handle_of <- function(x) {
    handle <- .subset2(x, "handle")
    if (reticulate::py_is_null_xptr(handle)) {
      refuse(
        "ValueError", "This object lived in Python, so saveRDS() or a cache didn't keep it. Save ",
        "its $to_frame(), or use the R package pyfdr, whose results are plain R data."
      )
    }
    handle
  }

  in_package <- function(name, ...) invoke(python$for_r_package(name), list(...))

  # Python's arguments for data, which are the subject and where its values are; or for a result.
  source_of <- function(object, options, samples, assay, layer) {
    is_table <- is.data.frame(object) && any(c("pvalue", "verdict") %in% names(object))
    if (is_table || inherits(object, c("pyfdr_check", "pyfdr_object"))) {
      return(list(object, NULL))
    }
    list(subject_for(object, samples, options), list(assay = assay, layer = layer))
  }

  # The R package pyfdr calls these.
  routes <- list(
    annotate = function(object, options, samples, assay, layer, key) {
      test <- function(...) in_package("annotate", ...)
      annotate_object(test, object, options, samples, assay, layer, key)
    },
    results = read_results,
    estimate = function(p, method, options) {
      invoke(python$for_r_package("estimate"), c(list(p, method), options))
    },
    run = function(name, object, options, samples, assay, layer) {
      source <- source_of(object, options, samples, assay, layer)
      result <- in_package("run", name, source[[1]], source[[2]], for_python(options, object))
      if (is.data.frame(result)) result else structure(result, class = "pyfdr_check")
    },
    report = function(object, path, options) {
      arguments <- c(source_of(object, NULL, NULL, NULL, NULL), path, options)
      invoke(python$for_r_package("report"), arguments)
    },
    plot = function(object, type, file, options, samples, assay, layer) {
      source <- source_of(object, options, samples, assay, layer)
      arguments <- c(source, list(type, file), for_python(options, object))
      invoke(python$for_r_package("plot"), arguments)
    }
  )

  # Python's functions work in place, on an AnnData that R would never see again.
  in_python <- function(x) inherits(x, c("pyfdr_object", "python.builtin.object"))
  own <- list(
    annotate = function(adata, groupby = NULL, ..., assay = NULL, key_added = "fdr") {
      options <- list(groupby = groupby, ...)
      if (in_python(adata) || (isTRUE(options[["copy"]]) && !is_container(adata))) {
        return(attribute(package, "annotate")(adata, groupby, ..., key_added = key_added))
      }
      passed <- options[setdiff(names(options), c("samples", "layer", "copy"))]
      routes$annotate(adata, passed, options[["samples"]], assay, options[["layer"]], key_added)
    },
    results = function(adata, key = "fdr") {
      if (in_python(adata)) attribute(package, "results")(adata, key) else read_results(adata, key)
    }
  )

  attribute <- function(x, name) unpack(python$attribute(handle_of(x), name))

  .S3method("$", "pyfdr_object", function(x, name) {
    found <- .subset2(x, "own")[[name]]
    if (is.null(found)) attribute(x, name) else found
  })
  .S3method("print", "pyfdr_object", function(x, ...) {
    writeLines(python$describe(handle_of(x)))
    invisible(x)
  })

  package <- unpack(python$package())
  structure(c(unclass(package), list(own = own, routes = routes)), class = class(package))
})
