package diag

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/sirupsen/logrus"
	"golang.org/x/term"
)

// long is the duration past which the user is told how to shorten a replay.
const long = 10 * time.Minute

// ShowProgress says how long the replay should take, and follows it until done is
// called: with a bar on a terminal, and with a few lines anywhere else.
func ShowProgress(log *logrus.Logger, expected time.Duration) (done func()) {
	if !log.IsLevelEnabled(logrus.InfoLevel) {
		return func() {}
	}
	expected = max(expected.Round(time.Second), time.Second)
	log.Infof("this takes about %v", expected)
	if expected > long {
		log.Info("to shorten it, set trace.Speed, trace.MaxGap and trace.Duration")
	}

	interval, finish := max(expected/10, 10*time.Second), func() {}
	update := func(elapsed time.Duration) { log.Infof("%v of about %v", elapsed.Round(time.Second), expected) }
	if file, ok := log.Out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && !log.IsLevelEnabled(logrus.DebugLevel) {
		bar := progressbar.NewOptions64(expected.Milliseconds(), progressbar.OptionSetWriter(file),
			progressbar.OptionSetDescription("replaying"), progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30))
		interval = 250 * time.Millisecond
		// A bar that cannot be drawn is no reason to stop a run.
		update = func(elapsed time.Duration) { _ = bar.Set64(min(elapsed, expected*99/100).Milliseconds()) }
		finish = func() { _ = bar.Finish() }
	}

	stop := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		start, ticker := time.Now(), time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				update(time.Since(start))
			case <-stop:
				finish()
				return
			}
		}
	})
	return func() {
		close(stop)
		showing.Wait()
	}
}
