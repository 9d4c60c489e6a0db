package results

// Study sums up a study: each predictor, on each trace, under each combination of the varied settings.
type Study struct {
	Title string `json:"title,omitempty"`
	// Columns are the JSON names of the figures that the study's file chose for its table.
	Columns []string `json:"columns,omitempty"`
	// Seeds and Windows are what a case is repeated over.
	Seeds   []int `json:"seeds"`
	Windows int   `json:"windows"`

	Cases []*Case `json:"cases"`
	// Overall has the predictors that are ranked in every case, by their mean rank. It is empty with one case.
	Overall []Standing `json:"overall"`
	// Notes say how to read the table, and what may make it wrong.
	Notes []string `json:"notes"`
}

// Case is one trace under one combination of the varied settings.
type Case struct {
	// Name is the trace's, and then each of Settings without its section.
	Name  string `json:"name"`
	Trace string `json:"trace"`
	// Settings are the varied ones, each as "section.Key=value".
	Settings []string `json:"settings"`
	// Entries are best first, and those with no rank last.
	Entries []*Entry  `json:"entries"`
	LeftOut []LeftOut `json:"left_out"`
	// Pairs tests each two entries that have a rank, by their predictors' names.
	Pairs []Pair `json:"pairs"`
}

// Entry is how one predictor did in one case, over all seeds and windows.
type Entry struct {
	Predictor string `json:"predictor"`
	// Rank counts from 1, and equal figures share one. It is 0 for an oracle, and for a predictor that
	// has no run for some seed or window because no options kept it within the budget.
	Rank int `json:"rank"`
	// Runs are the names of its runs among [Results.Runs]: one for each seed and window.
	Runs []string `json:"runs"`
	// Saving is the mean of their [Run.Saving]. Its interval allows for the draw of both clients and seeds.
	Saving         *float64  `json:"saving"`
	SavingInterval *Interval `json:"saving_ci95"`
	// OverBudget counts the runs that spent more than the budget on the test part.
	OverBudget int `json:"over_budget"`
	// Curve has the means for each value of the predictor's main option that every seed and window tried on its
	// test part, from the value that hints least. It is empty for a predictor that is not tuned.
	Curve []CurvePoint `json:"curve"`
}

// CurvePoint is a [Run.Saving] and the [Run.Cost] at which it came.
type CurvePoint struct {
	Saving      float64 `json:"saving"`
	ByteCost    float64 `json:"byte_cost"`
	RequestCost float64 `json:"request_cost"`
}

// Standing is how one predictor did over all cases.
type Standing struct {
	Predictor  string  `json:"predictor"`
	MeanRank   float64 `json:"mean_rank"`
	MeanSaving float64 `json:"mean_saving"`
	// Wins counts the cases in which its rank is 1.
	Wins int `json:"wins"`
}

// Pair is a paired t-test, over clients, of whether two runs or two entries save the same.
type Pair struct {
	First  string `json:"first"`
	Second string `json:"second"`
	// Lead is the first's saving less the second's. Its interval is not corrected for the number of pairs.
	Lead         float64  `json:"lead"`
	LeadInterval Interval `json:"lead_ci95"`
	// P is two-sided. HolmP is P corrected by Holm's method for all pairs of the results, and is the one to go by.
	P     float64 `json:"p"`
	HolmP float64 `json:"p_holm"`
	// VisitCoverage is Pons's test, of the coverage of single visits. Only a study has it.
	VisitCoverage *TTest `json:"visit_coverage_test,omitempty"`
}

// Tuning says how a run's options were chosen.
type Tuning struct {
	// Trials counts the sets of options that the choice was made from, on the validation part.
	Trials int `json:"trials"`
	// Dropped has the options of those trials that were not run, because others had shown them to be hopeless.
	Dropped []string `json:"dropped,omitempty"`
	// Options are those that were chosen, each as "Name=value".
	Options []string `json:"options"`
	// Validation is what they gave there.
	Validation CurvePoint `json:"validation"`
}
