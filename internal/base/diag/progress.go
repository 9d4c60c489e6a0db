package diag

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/sirupsen/logrus"
	"golang.org/x/term"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
)

// ShowProgress says how long the replay should take, and follows it until done is
// called: with a bar on a terminal, and with a few lines anywhere else.
func ShowProgress(log *logrus.Logger, expected time.Duration) (done func()) {
	if !log.IsLevelEnabled(logrus.InfoLevel) {
		return func() {}
	}
	expected = max(expected.Round(time.Second), time.Second)
	log.Infof("this takes about %v", expected)
	if expected > 10*time.Minute {
		log.Info("to shorten it, set trace.Speed, trace.MaxGap and trace.Duration")
	}

	interval, finish := max(expected/10, 10*time.Second), func() {}
	update := func(elapsed time.Duration) { log.Infof("%v of about %v", elapsed.Round(time.Second), expected) }
	if file, ok := log.Out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && !log.IsLevelEnabled(logrus.DebugLevel) {
		bar := progressbar.NewOptions64(expected.Milliseconds(), progressbar.OptionSetWriter(file),
			progressbar.OptionSetDescription("replaying"), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetWidth(30))
		interval = 250 * time.Millisecond
		// A bar that cannot be drawn is no reason to stop a run.
		update = func(elapsed time.Duration) { _ = bar.Set64(min(elapsed, expected*99/100).Milliseconds()) }
		finish = func() { _ = bar.Finish() }
	}

	ctx, stop := context.WithCancel(context.Background())
	var showing sync.WaitGroup
	showing.Go(func() {
		for start := time.Now(); clock.Sleep(ctx, interval) == nil; {
			update(time.Since(start))
		}
		finish()
	})
	return func() {
		stop()
		showing.Wait()
	}
}
