package advice

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
)

func (j *judge) warnings() []string {
	return slices.Concat(j.siteWarnings(), j.logWarnings(), j.costWarnings(),
		sentences(j.Scores.baseline().Warnings), sentences(j.chosen.Run.Detail.SavingWarnings))
}

func (j *judge) siteWarnings() (warnings []string) {
	const manyRefused = 0.2
	if c := j.Census; c.HasManySlashRedirects() {
		warnings = append(warnings, fmt.Sprintf("%s of clicks are redirected to add or drop a last slash, which "+
			"costs each a round trip. All figures are for the site with those links corrected, and hints need that.",
			percent(float64(c.slashed)/float64(c.summary.Clicks))))
	}
	if share, example := j.refusedClicks(); share >= manyRefused {
		warnings = append(warnings, fmt.Sprintf("%s of clicks gain nothing from a rule for links, which leaves out "+
			"their URLs as possibly unsafe, such as %s.", percent(share), diag.Excerpt(example)))
	}
	if j.chosen.Speculation != "" && !j.SiteRead && j.Workload.Replayed().Contains(isOfWordPress) {
		warnings = append(warnings, "This looks like WordPress, which from 6.8 prefetches on pointer-down by itself, "+
			"so some or all of the gain may be there already. --site URL checks that.")
	}
	return warnings
}

func isOfWordPress(r trace.Request) bool {
	return strings.Contains(r.Object.URL, "/wp-includes/") || strings.Contains(r.Object.URL, "/wp-content/")
}

// refusedClicks returns the share of the scored clicks that the rule for links leaves out, and their commonest URL.
func (j *judge) refusedClicks() (share float64, commonest string) {
	clicks, refused, counts := 0, 0, map[string]int{}
	for r, from := range workload.Navigations(j.Workload.Trace, j.Workload.Replayed()) {
		if from == "" {
			continue
		}
		clicks++
		if url := r.Object.URL; !j.Allows(url) {
			refused++
			counts[url]++
			if counts[url] > counts[commonest] {
				commonest = url
			}
		}
	}
	return float64(refused) / float64(max(clicks, 1)), commonest
}

func (j *judge) logWarnings() (warnings []string) {
	const fewVisitors, day = 30, 23 * time.Hour // a daily log falls a little short of 24 hours
	log := j.advice.Log
	if share := j.rulesShare(); share < 0.5 {
		warnings = append(warnings, fmt.Sprintf("Few page views (%s) are by browsers that act on speculation rules. "+
			"If the log is old, --set client.ByUserAgent=false takes them all for today's Chrome.", percent(share)))
	}
	if !slices.ContainsFunc(j.Workload.Users, func(u workload.User) bool { return u.Client.UserAgent != "" }) {
		warnings = append(warnings, "The log has no User-Agents, so everyone is taken for a person with Chrome on a "+
			"desktop. Robots, Safari and Firefox gain nothing from speculation rules, so the real gain may be smaller.")
	}
	if !j.Workload.Trace.HasReferers() {
		warnings = append(warnings, "The log has no Referers, so each page of a visit but the first is taken for a "+
			"click. The back button and bookmarks gain nothing, so the real gain may be smaller.")
	}
	if log.ScoredVisitors < fewVisitors {
		warnings = append(warnings, fmt.Sprintf(
			"The figures are from only %s, so they are less sure than their ranges say.",
			diag.Count(log.ScoredVisitors, "visitor")))
	}
	if span := log.Last.Sub(log.First); span < day {
		warnings = append(warnings, "The log spans only "+spanText(span)+", and visitors at other times may differ.")
	}
	return warnings
}

func (j *judge) costWarnings() []string {
	o := j.advice.Option(j.chosen.Name)
	bytes, documents := o.ByteCostRange[1], o.DocumentRange[1]
	if fits(bytes, j.Budget.Bytes) && fits(documents, j.Budget.Documents) {
		return nil
	}
	return []string{"Its cost rests on assumptions, and may be up to " + costsText(bytes, documents) +
		", which is over the budget."}
}
