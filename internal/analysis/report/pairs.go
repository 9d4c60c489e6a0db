package report

import (
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// significance is the level below which a corrected p is significant.
const significance = 0.05

// casePair is a paired test, with the name of its case if the results are a study's.
type casePair struct {
	Case string `json:"case,omitempty"`
	results.Pair
	// ClientShare is that of its runs.
	ClientShare float64 `json:"client_share,omitempty"`
}

func pairsOf(r *results.Results) (pairs []casePair) {
	shares := map[string]float64{}
	for _, run := range r.Runs {
		shares[run.Name] = run.ClientShare
	}
	if r.Study == nil {
		return mapTo(r.Pairs, func(p results.Pair) casePair { return casePair{"", p, shares[p.First]} })
	}
	for _, c := range r.Study.Cases {
		share := 0.0
		for _, entry := range c.Entries {
			for _, name := range entry.Runs {
				share = shares[name]
			}
		}
		pairs = append(pairs, mapTo(c.Pairs, func(p results.Pair) casePair { return casePair{c.Name, p, share} })...)
	}
	return pairs
}

func (p casePair) figures() []figure {
	points := func(share float64) string { return ranking.OneDecimal(100 * share) }
	verdict := "no"
	if p.HolmP < significance {
		verdict = "yes"
	}
	return []figure{
		words("first", "First", p.First),
		words("second", "Second", p.Second),
		quantity("lead", "Lead (points)", &p.Lead, points),
		words("", "95% interval", points(p.LeadInterval[0])+" to "+points(p.LeadInterval[1])),
		intervalEnd("lead_low", &p.LeadInterval, 0),
		intervalEnd("lead_high", &p.LeadInterval, 1),
		quantity("p", "p", &p.P, formatP),
		quantity("p_holm", "p (Holm)", &p.HolmP, formatP),
		words("", "Significant", verdict),
	}
}

// studyColumns returns the CSV of a study's pair, which also has Pons's test.
func (p casePair) studyColumns() []figure {
	var t, uncorrectedP *float64
	if test := p.VisitCoverage; test != nil {
		t, uncorrectedP = &test.T, &test.P
	}
	return slices.Concat([]figure{words("case", "", p.Case)}, p.figures(), []figure{
		quantity("visit_coverage_test.t", "", t, twoDecimals),
		quantity("visit_coverage_test.p", "", uncorrectedP, formatP),
	})
}

func formatP(p float64) string {
	if p < 0.001 {
		return "<0.001"
	}
	return strconv.FormatFloat(p, 'f', 3, 64)
}

// pairsSheet returns nil if there are no pairs.
func pairsSheet(pairs []casePair) *sheet {
	if len(pairs) == 0 {
		return nil
	}
	shown := func(p casePair) (figures []figure) {
		for _, f := range p.figures() {
			if f.label != "" {
				figures = append(figures, f)
			}
		}
		return figures
	}
	s := &sheet{Header: titlesOf(shown(pairs[0])), Labels: 2, Notes: []string{
		"Paired t-tests over clients. The lead is the first's saving less the second's. Only Holm's p allows for " +
			"the number of pairs, and a lead is significant if that is below 0.05.",
	}}
	for i, p := range pairs {
		if i == 0 || p.Case != pairs[i-1].Case {
			s.Sections = append(s.Sections, section{Title: diag.Printable(p.Case)})
		}
		if p.Case != "" {
			s.TitleHeader = "Case"
		}
		last := &s.Sections[len(s.Sections)-1]
		last.Rows = append(last.Rows, sheetRow{Cells: cellsOf(shown(p))})
	}
	return s
}

func writePairs(w io.Writer, r *results.Results, format string) error {
	pairs := pairsOf(r)
	switch {
	case len(pairs) == 0:
		return errors.New("the results have no paired tests: those need two runs with one baseline and " +
			"several clients, and older versions made none")
	case format == JSON:
		return writeJSON(w, pairs)
	case format == CSV && r.Study != nil:
		return writePairRecords(w, pairs, casePair.studyColumns)
	case format == CSV:
		return writePairRecords(w, pairs, casePair.figures)
	}
	table := pairsSheet(pairs)
	if slices.ContainsFunc(r.Runs, isSampled) {
		table.Setups = setupLines(r.Runs)
	}
	return writeDocument(w, document{{sheet: table}}, format)
}

func writePairRecords(w io.Writer, pairs []casePair, columns func(casePair) []figure) error {
	if !slices.ContainsFunc(pairs, func(p casePair) bool { return p.ClientShare > 0 }) {
		return writeRecords(w, pairs, columns)
	}
	withShare := func(p casePair) []figure { return append(columns(p), clientShareFigure(p.ClientShare)) }
	return writeRecords(w, pairs, withShare)
}
