package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
)

const (
	site = "http://wikispeedia.example"
	back = "<"
	// timeoutSeconds is the silence after which a game was ended. Its duration includes that.
	timeoutSeconds = 1800
)

type accessLog struct {
	games int
	views []view
}

// view is the start of a game, or a click from another article.
type view struct {
	second     int64
	player     string
	page, from *article
}

func readGames(dir string, w *wiki, limit int) (*accessLog, error) {
	log := &accessLog{}
	return log, eachRow(dir, "paths_unfinished.tsv", 6, func(row []string) error {
		if limit > 0 && log.games == limit {
			return nil
		}
		start, startErr := strconv.ParseUint(row[1], 10, 32)
		duration, durationErr := strconv.ParseUint(row[2], 10, 32)
		if cmp.Or(startErr, durationErr) != nil {
			return fmt.Errorf("the start %q and the duration %q must be whole seconds", row[1], row[2])
		}
		moves := strings.Split(row[3], ";")
		// The data has no time for a click, so they are spread evenly, at least a second apart.
		pause := float64(duration) / float64(len(moves))
		if row[5] == "timeout" {
			pause = (float64(duration) - timeoutSeconds) / float64(max(len(moves)-1, 1))
		}
		return log.addGame(w, row[0], int64(start), max(pause, 1), moves)
	})
}

// addGame logs no request for the back button, which a browser serves from its cache.
func (l *accessLog) addGame(w *wiki, player string, start int64, pause float64, moves []string) error {
	l.games++
	history := []*article{nil}
	for i, move := range moves {
		switch {
		case move != back:
			page := w.article(move)
			l.views = append(l.views, view{start + int64(float64(i)*pause), player, page, history[len(history)-1]})
			history = append(history, page)
		case len(history) > 2:
			history = history[:len(history)-1]
		default:
			return fmt.Errorf("move %d goes back from the first article", i+1)
		}
	}
	return nil
}

// write uses the combined format, with whole URLs so that the log names its host.
func (l *accessLog) write(path string) error {
	slices.SortStableFunc(l.views, func(a, b view) int { return cmp.Compare(a.second, b.second) })
	var text []byte
	for _, v := range l.views {
		referer := "-"
		if v.from != nil {
			referer = site + v.from.path()
		}
		text = fmt.Appendf(text, "%s - - [%s] \"GET %s%s HTTP/1.1\" 200 %d \"%s\" \"-\"\n",
			v.player, time.Unix(v.second, 0).UTC().Format(stamp.Common), site, v.page.path(), v.page.size, referer)
	}
	return os.WriteFile(path, text, 0o666)
}
