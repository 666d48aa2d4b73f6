\name{ecg_signals}
\alias{ecg_signals}
\alias{ecg_medians}
\title{Signals and median beats as arrays}
\description{
The waveforms are resampled with an anti-aliasing filter, and cropped or padded.
\code{ecg_signals} has a row for each ECG. \code{ecg_medians} has one for each analysed
segment, with the QRS onset at 0 ms.
}
\usage{
ecg_signals(lake, where = NULL, ids = NULL, leads = NULL, sample_rate = NULL,
  samples = NULL, start_ms = NULL, end_ms = NULL, params = NULL, ...)
ecg_medians(lake, where = NULL, ids = NULL, leads = NULL, sample_rate = NULL,
  samples = NULL, start_ms = NULL, end_ms = NULL, params = NULL, ...)
}
\arguments{
\item{lake}{A connection from \code{\link{ecg_lake}}, or a location.}
\item{where}{An SQL condition that picks the ECGs.}
\item{ids}{Instead, these values of \code{ecg_id}, in this order.}
\item{leads}{The leads, if not the standard twelve.}
\item{sample_rate}{Samples per second, if not the commonest rate of these ECGs.}
\item{samples}{Samples per lead, instead of \code{end_ms}.}
\item{start_ms}{The time of the first sample, if not 0 for signals and -300 for median beats.}
\item{end_ms}{The time after the last sample, if not the commonest length for signals and
  600 for median beats.}
\item{params}{Values for the placeholders of \code{where}.}
\item{...}{\code{tables} and flags, as for \code{\link{ecg_sql}}.}
}
\value{
An array in mV, whose dimensions are named \code{ecg_id}, \code{lead} and \code{time_ms}.
What is missing is \code{NaN}. It has the attributes \code{segments} and \code{sample_rate}.
}
\examples{
\dontrun{
beats <- ecg_medians("lake", where = "sex = 'female'", sample_rate = 250)
plot(colMeans(beats[, "V2", ]), type = "l")
}
}
