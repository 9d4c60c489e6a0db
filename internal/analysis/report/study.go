package report

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/results"
)

// study is the results of a study, with each entry's runs at hand.
type study struct {
	*catalogue
	runsOf map[*results.Entry][]*results.Run
	// chosen gives the extra columns of a run, and means has their means for each entry that has all its runs.
	chosen func(*results.Run) []figure
	means  map[*results.Entry][]figure
}

func newStudy(r *results.Results, columns []string) (*study, error) {
	s := &study{
		catalogue: catalogueOf(r),
		runsOf:    map[*results.Entry][]*results.Run{}, means: map[*results.Entry][]figure{},
	}
	if err := s.findRuns(); err != nil {
		return nil, err
	}
	if len(columns) == 0 {
		columns = s.ownColumns()
	}
	if metric := ranking.MetricOf(r.Runs[0], r.RankBy); !metric.LikeSaving() {
		columns = append([]string{metric.Name}, columns...)
	}
	var err error
	if s.chosen, err = s.chooser(columns); err != nil {
		return nil, err
	}
	for entry, runs := range s.runsOf {
		if s.hasAllRuns(entry) {
			s.means[entry] = meansOf(mapTo(runs, s.chosen))
		}
	}
	return s, nil
}

// ownColumns returns the columns that the study's file chose, but for those that turned out not to exist, such as
// a proxy's in a study with none. Hours of runs must not end in an error for that.
func (s *study) ownColumns() []string {
	return slices.DeleteFunc(slices.Clone(s.Study.Columns), func(name string) bool { return !s.hasColumn(name) })
}

func (s *study) hasColumn(name string) bool {
	_, err := s.chooser([]string{name})
	return err == nil
}

func (s *study) findRuns() error {
	byName := map[string]*results.Run{}
	for _, run := range s.Runs {
		byName[run.Name] = run
	}
	for _, c := range s.Study.Cases {
		if c == nil || slices.Contains(c.Entries, nil) {
			return errors.New("the results are damaged: the study lacks a case or an entry")
		}
		for _, entry := range c.Entries {
			for _, name := range entry.Runs {
				if byName[name] == nil {
					return fmt.Errorf("the results are damaged: the study has %q, which is not among the runs", name)
				}
				s.runsOf[entry] = append(s.runsOf[entry], byName[name])
			}
		}
	}
	return nil
}

// meansOf takes the same figures of each of several runs.
func meansOf(runs [][]figure) (means []figure) {
	for i := range runs[0] {
		means = append(means, meanOf(mapTo(runs, func(figures []figure) figure { return figures[i] })))
	}
	return means
}

// hasAllRuns is false if some repeat gave no run. A mean of only the others would flatter the entry.
func (s *study) hasAllRuns(entry *results.Entry) bool {
	return len(s.runsOf[entry]) >= max(1, len(s.Study.Seeds)*s.Study.Windows)
}

// costOf returns an entry's mean costs, or nil for one that some run lacks.
func (s *study) costOf(entry *results.Entry) (bytes, requests *float64) {
	if !s.hasAllRuns(entry) {
		return nil, nil
	}
	means := meansOf(mapTo(s.runsOf[entry], func(run *results.Run) []figure {
		bytes, requests := run.Cost()
		return []figure{ratio("", "", bytes), ratio("", "", requests)}
	}))
	return means[0].value, means[1].value
}

func (s *study) isOracle(entry *results.Entry) bool {
	return slices.ContainsFunc(s.runsOf[entry], ranking.IsOracle)
}

func (s *study) labelOf(entry *results.Entry) string {
	if runs := s.runsOf[entry]; len(runs) > 0 {
		return entry.Predictor + oracleMark(runs[0])
	}
	return entry.Predictor
}

// runsIn returns the runs of the entries of some cases.
func (s *study) runsIn(cases ...*results.Case) (runs []*results.Run) {
	for _, c := range cases {
		for _, entry := range c.Entries {
			runs = append(runs, s.runsOf[entry]...)
		}
	}
	return runs
}

// savingTitle says which time the runs of some cases save, if that is the same for all.
func (s *study) savingTitle(cases ...*results.Case) string {
	if titles := slices.Compact(mapTo(s.runsIn(cases...), savingTitle)); len(titles) == 1 {
		return titles[0]
	}
	return "Time saved"
}

func (v View) writeStudy(w io.Writer, r *results.Results) error {
	if len(r.Runs) == 0 {
		return errors.New("the results hold no run")
	}
	s, err := newStudy(r, v.Columns)
	switch {
	case err != nil:
		return err
	case v.Format == HTML:
		return writeHTML(w, studyTemplate, s.page())
	case v.Pairs:
		return writePairs(w, r, v.Format)
	case v.Format == CSV && len(v.Columns) > 0:
		return s.writeCSV(w, s.chosen)
	case v.Format == CSV:
		return s.writeCSV(w, func(run *results.Run) []figure { return append(s.figures(run), s.chosen(run)...) })
	}
	return writeDocument(w, s.document(v.Format), v.Format)
}

// writeCSV has a row for each run of each entry, with what tells it from the others before its figures.
func (s *study) writeCSV(w io.Writer, figuresOf func(*results.Run) []figure) error {
	var rows [][]figure
	for _, c := range s.Study.Cases {
		skips := mapTo(s.runsIn(c), func(run *results.Run) float64 { return run.Settings.Trace.Skip })
		slices.Sort(skips)
		skips = slices.Compact(skips)
		for _, entry := range c.Entries {
			for _, run := range s.runsOf[entry] {
				saving, _ := run.Saving()
				rows = append(rows, withoutRepeats(slices.Concat([]figure{
					words("case", "", c.Name),
					words("trace", "", c.Trace),
					words("predictor", "", entry.Predictor),
					number("seed", "", run.Settings.Run.Seed),
					number("window", "", slices.Index(skips, run.Settings.Trace.Skip)+1),
					ratio("saving", "", saving),
					rankFigure(entry.Rank),
					ratio("mean_saving", "", entry.Saving),
					intervalEnd("mean_saving_low", entry.SavingInterval, 0),
					intervalEnd("mean_saving_high", entry.SavingInterval, 1),
				}, s.settings.figures(run, s.variedSettings()), figuresOf(run), s.sampleColumns(run))))
			}
		}
	}
	return writeRecords(w, rows, slices.Clone)
}
