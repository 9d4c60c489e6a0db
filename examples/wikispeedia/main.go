// Command wikispeedia turns the Wikispeedia data of West, Pineau, Precup and
// Leskovec into a site and an access log of its players' clicks.
//
//	go run ./examples/wikispeedia DATA OUT
//	prefetchlab simulate --predictor words --set trace.Site=OUT/site OUT/access.log
//
// DATA has links.tsv, categories.tsv and paths_unfinished.tsv, plain or gzipped.
// It has no link types, and lists each article's links in alphabetical order.
package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/prefetchlab/prefetchlab/internal/format/output"
)

func main() {
	games := flag.Int("games", 0, "convert only the first `N` games; 0 is all")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: wikispeedia [-games N] DATA OUT")
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() != 2 || *games < 0 {
		flag.Usage()
		os.Exit(2)
	}
	summary, err := convert(flag.Arg(0), flag.Arg(1), *games)
	if err != nil {
		fmt.Fprintln(os.Stderr, "wikispeedia:", err)
		os.Exit(1)
	}
	fmt.Fprintln(os.Stderr, "wikispeedia:", summary)
}

func convert(data, out string, games int) (summary string, err error) {
	w, err := readWiki(data)
	if err != nil {
		return "", err
	}
	log, err := readGames(data, w, games)
	if err != nil {
		return "", err
	}
	if err := output.Dir(out); err != nil {
		return "", err
	}
	if err := w.write(filepath.Join(out, "site")); err != nil {
		return "", err
	}
	summary = fmt.Sprintf("wrote site/, of %d articles, and access.log, of %d games and %d clicks, into %s",
		len(w.articles), log.games, len(log.views)-log.games, out)
	return summary, log.write(filepath.Join(out, "access.log"))
}
