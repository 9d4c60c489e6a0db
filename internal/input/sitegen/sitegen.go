// Package sitegen makes up a site, and a log of visits to it. Results on
// it illustrate the tools, and say nothing about any real site.
package sitegen

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// The names of the site and the log in the directory that Generate writes.
const (
	SiteDir = "site"
	LogFile = "access.log"
)

// Size says how much to generate.
type Size struct{ Articles, Visits int }

// DefaultSize is the workload of a run with no trace: some four hours of visits.
var DefaultSize = Size{Articles: 90, Visits: 800}

// Generate writes the site and its Squid log into dir. One seed gives one output.
func Generate(dir string, seed int, size Size) error {
	return GenerateAs(logformat.Squid, dir, seed, size)
}

// GenerateAs is Generate for one of the Formats.
func GenerateAs(format logformat.Format, dir string, seed int, size Size) error {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	s := newSite(random, size.Articles)
	if err := s.write(random, filepath.Join(dir, SiteDir)); err != nil {
		return err
	}
	log, err := os.Create(filepath.Join(dir, LogFile))
	if err != nil {
		return err
	}
	return errors.Join(s.writeLog(random, size.Visits, Formats[format], log), log.Close())
}
