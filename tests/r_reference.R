# R takes a second or two to load survival, so one process serves every test. It reads the name
# of a folder, runs the script there in an emptied workspace, and prints the name when it is done.
# Numbers cross as raw doubles: R's parser can be off by one bit, which would make or break ties.
local({
    emit <- function(...) {
        values <- list(...)
        for (name in names(values)) {
            x <- values[[name]]
            shape <- if (is.null(dim(x))) length(x) else dim(x)
            writeBin(as.double(c(length(shape), shape, as.double(x))), file.path("out", name))
        }
    }
    run_script <- function() {
        scope <- globalenv()  # some of survival's functions look for variables only there
        rm(list = ls(scope, all.names = TRUE), envir = scope)
        scope$emit <- emit
        for (name in list.files("in")) {
            path <- file.path("in", name)
            assign(name, readBin(path, "double", file.size(path) / 8), envir = scope)
        }
        eval(parse("script.R", encoding = "UTF-8"), scope)
    }
    requests <- file("stdin", "r")
    while (length(folder <- readLines(requests, 1)) && nzchar(folder)) {
        home <- setwd(folder)
        attached <- search()
        tryCatch(run_script(), error = function(e) writeLines(as.character(e), "error"))
        for (name in setdiff(search(), attached)) detach(name, character.only = TRUE)
        setwd(home)
        cat("\n", folder, "\n", sep = "")
        flush(stdout())
    }
})
