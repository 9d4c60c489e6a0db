package relay

import (
	"cmp"
	"fmt"
	"io"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// rotatingLog is a server's run log, which can go on in another file.
type rotatingLog struct {
	onChange func(error)
	header   runlog.Header
	files    output.Rotation[*runlog.Writer]
}

// open begins a new file in out, and ends the current one, if there is one.
func (l *rotatingLog) open(out io.Writer) {
	var next *runlog.Writer
	begin := func(continues bool) *runlog.Writer {
		header := l.header
		header.Continues = continues
		next = runlog.NewServerWriter(out, header, l.onChange)
		return next
	}
	_ = l.files.Switch(begin, endingWith(runlog.End{Continued: true})) // close reports the error
	next.Flush()
}

// close returns an error if any file is not whole.
func (l *rotatingLog) close(end runlog.End) error {
	if err := l.files.Switch(func(bool) *runlog.Writer { return nil }, endingWith(end)); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	return nil
}

func endingWith(end runlog.End) func(*runlog.Writer) error {
	return func(w *runlog.Writer) error { return w.Close(end) }
}

func (l *rotatingLog) record(event runlog.Event) {
	l.files.Use(func(w *runlog.Writer) { w.Record(event) })
}

// logStatus counts the records that the logs have lost, and says which of them, or the diagnostics, fails now.
func (b *Base) logStatus() (lost int, failing error) {
	lost, err := b.log.files.Status()
	failing = outputProblem("the log", "record", lost, err)
	if b.AccessLogStatus != nil {
		lostLines, err := b.AccessLogStatus()
		lost, failing = lost+lostLines, cmp.Or(failing, outputProblem("the access log", "line", lostLines, err))
	}
	lostMessages, err := b.messageStatus()
	return lost, cmp.Or(failing, outputProblem("standard error", "message", lostMessages, err))
}

func outputProblem(name, unit string, lost int, failing error) error {
	if failing == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s, which has lost %s so far: %w", name, diag.Count(lost, unit), failing)
}

// messageStatus is the status of the diagnostics, if they go through a queue, as those of the commands do.
func (b *Base) messageStatus() (lost int, failing error) {
	if queue, ok := b.Diagnostics.Out.(*output.Queue); ok {
		return queue.Status()
	}
	return 0, nil
}

func (b *Base) lostMessagesMetric() prometheus.Collector {
	options := prometheus.CounterOpts{
		Namespace: namespace, Name: "messages_lost_total", Help: "Messages that standard error did not take.",
	}
	return prometheus.NewCounterFunc(options, func() float64 {
		lost, _ := b.messageStatus()
		return float64(lost)
	})
}

// WriteErrorReporter returns the function that tells the operator when writes to a log
// start to fail, with their error, and when they work again, with nil.
func (b *Base) WriteErrorReporter(logName string) func(error) {
	return func(err error) {
		if err != nil {
			b.Diagnostics.Warnf("cannot write %s, and serving without it until that changes: %v", logName, err)
		} else {
			b.Diagnostics.Infof("%s can be written again", logName)
		}
	}
}
