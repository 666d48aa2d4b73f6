\name{ecg_run}
\alias{ecg_run}
\alias{ecg_ingest}
\alias{ecg_analyze}
\alias{ecg_monitor}
\alias{ecg_export}
\alias{ecg_plot}
\alias{ecg_report}
\alias{ecg_save_view}
\alias{ecg_simulate}
\alias{ecg_command}
\title{Run a job}
\description{
Each function runs the command of its name, and \code{ecg_command} runs any other, such
as \code{"verify"} or \code{"delete"}. \code{ecg_run} ingests and then analyses.
}
\usage{
ecg_run(lake, sources, ...)
ecg_ingest(lake, sources, ...)
ecg_analyze(lake, ...)
ecg_monitor(lake, ...)
ecg_export(lake, table = NULL, to, ...)
ecg_plot(lake, ecg = NULL, to, ...)
ecg_report(lake, to, ...)
ecg_save_view(lake, name, query, params = NULL, ...)
ecg_simulate(to, count = 1, ...)
ecg_command(lake, command, operands = character(), ...)
}
\arguments{
\item{lake}{A connection from \code{\link{ecg_lake}}, or a location.}
\item{sources}{Files, folders, archives, globs or \code{s3://} URLs.}
\item{table}{A table or a view, unless \code{sql} gives a query.}
\item{ecg}{The ECG, unless \code{where} picks many.}
\item{to}{The file or the folder to write.}
\item{name, query, params}{The view's name, and its query as for \code{\link{ecg_sql}}.}
\item{count}{How many ECGs to simulate.}
\item{command}{The command's name.}
\item{operands}{What follows the name and is no flag.}
\item{...}{The command's flags, with \code{_} for \code{-}. \code{TRUE} sets a switch, and
  \code{params = list(name = value)} sets parameters of the method.}
}
\value{
A summary, which prints as the command's output. It is a list of \code{status},
\code{text}, \code{messages}, and the counts of each stage under \code{ingest},
\code{analyze} and \code{monitor}. If some recordings fail, the job goes on and ends with
a warning of the class \code{ecglake_failures}.
}
\examples{
\dontrun{
summary <- ecg_run("lake", "archive", params = list(transform_matrix_str = "Dower"))
summary$analyze$analyzed
}
}
