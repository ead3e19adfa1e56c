# R only hands over an object's parts. The rules that make an AnnData of them are Python's, in
# io/_r_containers.py, which reads saved objects by the same rules.

# What a call is about: a container or a matrix, with whatever else describes its samples.
subject_of <- function(object, samples = NULL, variables = NULL) {
  row <- container_of(object)
  records <- if (!is.null(row)) Filter(is_record, as.list(row$notes(object)))
  reader_of(list(object = object, samples = samples, variables = variables, records = records))
}

null_mark <- "\001NULL\001" # R's own, in an S4 object's empty slot

# The function that Python's LiveObject asks. Parts get numbers as they are listed.
reader_of <- function(root) {
  seen <- list(root)
  listed <- function(parts) {
    numbers <- length(seen) + seq_along(parts)
    seen[numbers] <<- parts
    is_null <- function(x) identical(x, as.name(null_mark))
    types <- vapply(parts, function(x) if (is_null(x)) "NULL" else typeof(x), "", USE.NAMES = FALSE)
    names <- if (is.null(names(parts))) character(length(parts)) else enc2utf8(names(parts))
    list(names = names, numbers = numbers, types = types)
  }
  ask <- function(request, number) {
    x <- seen[[number]]
    switch(request,
      attributes = listed(as.list(attributes(x))),
      parts = listed(if (is.environment(x)) as.list.environment(x, TRUE) else `attributes<-`(x, NULL)),
      realised = listed(list(realise(x))),
      data = if (is.character(x)) text_bytes(x) else x
    )
  }
  structure(ask, class = "pyfdr_reader")
}

# All strings at once, since one by one a million cells' names take many seconds. Each ends in a 0.
text_bytes <- function(x) {
  attributes(x) <- NULL
  latin <- Encoding(x) == "latin1"
  x[latin] <- enc2utf8(x[latin])
  bytes <- writeBin(replace(x, is.na(x), null_mark), raw(), useBytes = TRUE)
  bytes <- c(bytes, as.raw(c(1, 1, 1))) # to fill the last integer: rpy2 reads raw vectors slowly
  readBin(bytes, "integer", length(bytes) %/% 4)
}

# A dgCMatrix or a plain matrix, from one of a class that only R can read. NULL for anything else.
realise <- function(x) {
  if (methods::is(x, "DelayedMatrix") && DelayedArray::is_sparse(x)) {
    realise_sparse(x)
  } else if (methods::is(x, "sparseMatrix")) {
    as_csc(x)
  } else if (isS4(x) && length(dim(x)) == 2) {
    as.matrix(x)
  }
}

as_csc <- function(x) Reduce(methods::as, c("CsparseMatrix", "generalMatrix", "dMatrix"), x)

# Through dense tiles of columns, since DelayedArray's own sparse route turns NA into 0.
realise_sparse <- function(x, tile_values = 1e7) {
  columns <- seq_len(ncol(x))
  width <- max(1, tile_values %/% max(1, nrow(x)))
  tiles <- lapply(split(columns, (columns - 1) %/% width), function(part) {
    as_csc(unname(as.matrix(x[, part, drop = FALSE])))
  })
  joined <- function(read) unlist(lapply(tiles, read), use.names = FALSE)
  methods::new(
    "dgCMatrix",
    x = as.double(joined(function(tile) tile@x)), i = as.integer(joined(function(tile) tile@i)),
    p = cumsum(c(0L, joined(function(tile) diff(tile@p)))), Dim = dim(x)
  )
}
