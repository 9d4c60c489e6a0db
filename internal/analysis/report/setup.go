package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// setupLines returns the line that names the runs' preset, network link and browser.
// If they differ, each line follows the names of the runs that have it.
func setupLines(runs []*results.Run) []string {
	var lines namedLines
	for _, run := range runs {
		_, line := metrics.SetupOf(run)
		lines.add(run.Name, line)
	}
	return lines.list()
}

// namedLines collects different lines, each with the names of those that have it.
type namedLines struct {
	lines []string
	names map[string][]string
}

func (n *namedLines) add(name, line string) {
	if n.names == nil {
		n.names = map[string][]string{}
	}
	n.lines, n.names[line] = container.AppendUnique(n.lines, line), container.AppendUnique(n.names[line], name)
}

// list gives the names only if the lines differ.
func (n *namedLines) list() []string {
	return mapTo(n.lines, func(line string) string {
		if len(n.lines) > 1 {
			line = strings.Join(n.names[line], ", ") + ": " + line
		}
		return diag.Printable(line)
	})
}

func isSampled(run *results.Run) bool { return run.ClientShare > 0 }

// sampleColumns gives every run its share of the clients, if any has only a sample. A CSV has no other place to say so.
func (c *catalogue) sampleColumns(run *results.Run) []figure {
	if !slices.ContainsFunc(c.Runs, isSampled) {
		return nil
	}
	return []figure{clientShareFigure(run.ClientShare)}
}

func clientShareFigure(share float64) figure {
	return ratio("client_share", "Clients replayed", new(cmp.Or(share, 1)))
}

func setupColumns(run *results.Run) []figure {
	preset, line := metrics.SetupOf(run)
	return []figure{words("preset", "", preset), words("setup", "", line)}
}
