package lab

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/advice"
	"github.com/prefetchlab/prefetchlab/internal/analysis/deploy"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/results"
)

// The entries of an advice's folder, besides its report.
const adviceFile, deployDir, alternativesDir = "advice.json", "deploy", "alternatives"

// deployFolders has the files for each folder, by its path within an advice's, with slashes.
type deployFolders map[string][]deploy.File

// addDeployment adds to an advice how to deploy the chosen option. It returns the files for that, and for
// each other option that is sure to save some time, since the operator may weigh costs and effort otherwise.
func (a *advisor) addDeployment(given *results.Advice, chosen advice.Option) (deployFolders, error) {
	if !chosen.HasTable { // which its server sends together with any rule
		given.Snippet = a.planOf(a.candidateOf(chosen)).Snippet()
	}
	// Without a site that was read, the warnings are about the rule for links alone.
	if a.options.Site != "" || chosen.Speculation != "" {
		given.Warnings = append(given.Warnings, a.site.Warnings()...)
	}
	folders := deployFolders{}
	var alternatives []results.DeployFile
	for _, c := range a.candidates {
		o := given.Option(c.Name)
		if a.options.Out == "" || !given.Conclusive || c.Name != chosen.Name && !isAlternative(c, o) {
			continue
		}
		files, err := a.planOf(c).Files()
		if err != nil {
			return nil, err
		}
		if c.Name != chosen.Name {
			dir := alternativesDir + "/" + c.Name
			use := fmt.Sprintf("The files for %q, with their own instructions. It is not recommended.", o.Title)
			folders[dir], alternatives = files, append(alternatives, results.DeployFile{Path: dir + "/", Use: use})
			continue
		}
		folders[deployDir] = files
		for _, file := range files {
			entry := results.DeployFile{Path: deployDir + "/" + file.Name, Use: file.Install, Recommended: true}
			given.Files = append(given.Files, entry)
		}
	}
	given.Files = append(given.Files, alternatives...)
	return folders, nil
}

// isAlternative reports whether an option is sure to save some time, and differs from the simpler ones.
func isAlternative(c *candidate, o *results.Option) bool {
	gain := o.NavigationMillisSavedInterval
	return gain != nil && gain[0] >= 1 && (!c.HasTable || len(c.table) > 0)
}

func (a *advisor) planOf(c *candidate) deploy.Plan {
	plan := deploy.Plan{Option: c.Name, Site: a.site, Table: c.table, EarlyHints: c.HasEarlyHints}
	switch c.Speculation {
	case conf.SpeculateOnPointerDown:
		plan.Eagerness = deploy.PointerDown
	case conf.SpeculateOnHover, conf.PrerenderOnHover:
		plan.Eagerness, plan.Prerender = deploy.Hover, c.Speculation == conf.PrerenderOnHover
	}
	if c.HasLifetime {
		plan.Lifetime = advice.Lifetime
		plan.Revalidated = a.test.base.workload.SparedByLifetime(advice.Lifetime)
	}
	// A table comes with a surrogate for a trial, which gets the threshold that was chosen for a surrogate.
	for _, other := range a.candidates {
		if c.Learns() && other.HasPredictor {
			plan.Predictor = a.predictorWith(other.threshold)
		}
	}
	return plan
}

// saveAdvice writes the files first, so that they are there whenever the advice that lists them is.
func saveAdvice(dir string, a *results.Advice, folders deployFolders) error {
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		if err := deploy.Write(filepath.Join(dir, folder), folders[folder]); err != nil {
			return err
		}
	}
	if err := writeAdvice(filepath.Join(dir, adviceFile), a, report.JSON); err != nil {
		return err
	}
	return writeAdvice(filepath.Join(dir, reportFile), a, report.HTML)
}

func writeAdvice(path string, a *results.Advice, format string) error {
	var content bytes.Buffer
	if err := report.WriteAdvice(&content, a, format); err != nil {
		return err
	}
	return replaceFile(path, content.Bytes())
}

// readAdvice reads a folder or a file of advice. It returns nil and no error for anything else.
func readAdvice(path string) (*results.Advice, error) {
	info, err := os.Stat(path)
	isFolder := err == nil && info.IsDir()
	if isFolder {
		path = filepath.Join(path, adviceFile)
		info, err = os.Stat(path)
	}
	if err != nil || !info.Mode().IsRegular() { // a pipe could not be read again, as results
		return nil, nil //nolint:nilerr // whoever reads it as results reports that
	}
	content, err := readText(path)
	var names struct{ Recommendation string }
	if !isFolder && (err != nil || json.Unmarshal(content, &names) != nil || names.Recommendation == "") {
		return nil, nil //nolint:nilerr // likewise
	}
	a := new(results.Advice)
	if err := cmp.Or(err, json.Unmarshal(content, a)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return a, nil
}

func readText(path string) ([]byte, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

// redrawAdvice prints an advice that was read from source, and writes its page into Out.
func (o ReportOptions) redrawAdvice(w io.Writer, source string, a *results.Advice) error {
	if o.Pairs || len(o.Columns) > 0 {
		return diag.Usage(errors.New("the result of advise has no choice of columns and no paired tests"))
	}
	if o.Out != "" && !isSameFile(o.Out, source) {
		if err := output.Dir(o.Out, reportFile); err != nil {
			return err
		}
	}
	if o.Out != "" {
		if err := writeAdvice(filepath.Join(o.Out, reportFile), a, report.HTML); err != nil {
			return err
		}
	}
	return report.WriteAdvice(w, a, o.Format)
}
