# A result is columns of the genes' table, and a record among the object's notes that lists them.

# What `write_results` left under this key, or NULL. Anything else there is the user's.
earlier_record <- function(object, key, row) {
  record <- row$notes(object)[[key]]
  if (!is.null(record) && !is_record(record)) {
    refuse(
      "ValueError", "The object's notes or metadata hold a '", key, "' that pyfdr_bridge didn't ",
      "write, and it won't be overwritten. Choose another key_added."
    )
  }
  record
}

is_record <- function(x) is.list(x) && identical(x[["written_by"]], "pyfdr_bridge")

check_key <- function(object, key) {
  if (!is.character(key) || length(key) != 1 || is.na(key)) {
    refuse("TypeError", "key_added must be one piece of text.")
  }
  if (!nzchar(key)) refuse("ValueError", "key_added can't be empty: it names the columns.")
  if (is_container(object)) earlier_record(object, key, container_of(object))
  invisible()
}

write_results <- function(object, key, columns, record) {
  row <- container_of(object)
  earlier <- earlier_record(object, key, row)
  if (!is.null(earlier)) {
    object <- edit_genes(object, earlier$params$assay, function(table) {
      for (name in earlier$columns) table[[name]] <- NULL
      table
    })
  }
  object <- edit_genes(object, record$params$assay, function(table) {
    for (name in names(columns)) {
      if (name %in% names(table)) {
        refuse(
          "ValueError", "The genes' table already has a column '", name, "' that pyfdr_bridge ",
          "didn't write, and it won't be overwritten. Choose another key_added, or remove it first."
        )
      }
      table[[name]] <- nan_as_na(columns[[name]])
    }
    table
  })
  record$pi0 <- stats::setNames(nan_as_na(record$pi0), record$contrasts)
  notes <- as.list(row$notes(object))
  notes[[key]] <- c(list(written_by = "pyfdr_bridge", columns = names(columns)), record)
  row$with_notes(object, notes)
}

# Each assay of a Seurat object has genes of its own.
edit_genes <- function(object, assay, edit) {
  row <- container_of(object)
  if (!is_seurat(object)) {
    table <- edit(row$genes(object)) # first, or a generic would wrap its errors in its own
    return(row$with_genes(object, table))
  }
  if (!assay %in% names(object@assays)) {
    return(object)
  }
  chosen <- with_assay(object, assay)
  with_assay(row$with_genes(chosen, edit(row$genes(chosen))), object@active.assay)
}

# The long table of Python's `results`. Its rows follow the genes, if those were subset since.
read_results <- function(object, key) {
  row <- container_of(object)
  if (is.null(row)) refuse_class(object)
  notes <- row$notes(object)
  record <- notes[[key]]
  if (!is_record(record)) {
    found <- names(Filter(is_record, notes))
    cure <- if (length(found)) paste("Use one of the keys", toString(found)) else "Annotate it first"
    refuse("ValueError", "This object holds no result under the key '", key, "'. ", cure, ".")
  }
  object <- with_assay(object, record$params$assay)
  table <- row$genes(object)
  for (name in setdiff(record$columns, names(table))) {
    refuse(
      "ValueError", "The column '", name, "', which belongs to the result '", key,
      "', was removed. Annotate the object again."
    )
  }
  columns <- lapply(stats::setNames(nm = record$columns), function(name) table[[name]])
  symbols <- lapply(stats::setNames(nm = as.character(record$symbols)), function(name) as.vector(table[[name]]))
  long_table(columns, record, key, rownames(object), Filter(length, symbols))
}

# The text that _package.py makes Python's own table from, if this is one of ours.
stored_text <- function(table) {
  params <- attr(table, "params", exact = TRUE)
  c(attr(table, "pyfdr_stored", exact = TRUE), if (is.list(params)) params[["stored"]])[1]
}

long_table <- function(columns, record, key, genes, symbols = NULL) {
  n_genes <- length(columns[[1]])
  if (is.null(genes)) genes <- as.character(seq_len(n_genes))
  names <- matrix(names(columns), ncol = length(record$contrasts))
  suffix <- if (ncol(names) > 1) paste0(".", record$contrasts[1]) else ""
  fields <- substring(names[, 1], nchar(key) + 2, nchar(names[, 1]) - nchar(suffix))
  values <- lapply(seq_along(fields), function(i) unlist(columns[names[i, ]], use.names = FALSE))
  labels <- if (is.null(record$labels)) list(contrast = record$contrasts) else record$labels
  labels <- lapply(labels, function(x) rep(factor(x, unique(x)), each = n_genes))
  genes <- lapply(c(list(gene = genes), symbols), rep, ncol(names))
  table <- list2DF(c(labels, genes, stats::setNames(values, fields)))
  for (name in c("pi0", "n_tests", "fallback")) {
    attr(table, name) <- stats::setNames(record[[name]], record$contrasts)
  }
  structure(table, params = record$params)
}
