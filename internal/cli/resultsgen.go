package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/resultsgen"
)

// Resultsgen is the resultsgen binary.
func Resultsgen(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resultsgen LOG...",
		Short: "Turn run logs into precision, recall and response times",
		Example: `  resultsgen --baseline baseline.jsonl dg.jsonl
  resultsgen --format csv sweep/*/*.jsonl                               # baselines are found
  resultsgen --baseline baseline-0.jsonl baseline-*.jsonl dg-*.jsonl    # shards are joined
  resultsgen surrogate.jsonl*                                           # a trial on real visitors
  resultsgen --client 192.0.2.7 origin.log surrogate.jsonl dg.jsonl`,
		Args: atLeastOne("run log"),
	}
	var config resultsgen.Config
	cmd.Flags().StringArrayVar(&config.Baselines, "baseline", nil,
		"measure against the `LOG` of the same workload without prefetching; repeatable (default: any among the logs)")
	cmd.Flags().StringVar(&config.Client, "client", "",
		"print the requests of the client at `ADDRESS` across the logs, in place of the figures")
	addFormatFlag(cmd, &config.Format)
	addRankFlag(cmd, &config.RankBy)
	cmd.MarkFlagsMutuallyExclusive("client", "format")
	cmd.MarkFlagsMutuallyExclusive("client", "rank-by")
	app.setPace(cmd, tightPace)
	cmd.RunE = func(cmd *cobra.Command, logs []string) error {
		config.Logs, config.Diagnostics = logs, app.log
		return resultsgen.Run(cmd.OutOrStdout(), config)
	}
	return cmd
}

func addRankFlag(cmd *cobra.Command, metric *string) {
	cmd.Flags().StringVar(metric, "rank-by", "",
		"rank runs by `METRIC`, a figure's JSON name such as precision (default: navigation_latency_saved)")
	complete := cobra.FixedCompletions(ranking.MetricNames(), cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("rank-by", complete) // fails only for an unknown flag
}

func addFormatFlag(cmd *cobra.Command, format *string) {
	usage := "print the results as `F`: " + strings.Join(report.Formats, ", ")
	cmd.Flags().StringVar(format, "format", report.Table, usage)
	complete := cobra.FixedCompletions(report.Formats, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("format", complete) // fails only for an unknown flag
}
