package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/lab"
)

func runCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run [TRACE...]",
		Short: "Replay a trace over real sockets, with and without prefetching",
		Long: `Starts an origin, a surrogate and a client for the baseline and for each variant,
replays the traces through them side by side, and prints the results.

A replay takes as long as the trace, unless trace.Speed, trace.MaxGap and
trace.Duration shorten it. With no trace, half a minute of a generated workload
is replayed.`,
		Example: `  prefetchlab run --vary client.EnablePrefetch=0,1,2
  prefetchlab run --set trace.Train=0.5 --set trace.Speed=1000 \
      --set trace.MaxGap=2s --set trace.Duration=30s --out first access.log`,
	}
	var experiment lab.Experiment
	var live lab.Live
	settings := addExperimentFlags(cmd, &experiment)
	cmd.Flags().StringVar(&live.Origin, "origin", "", "send the requests to the real origin at `URL`, not to a stand-in")
	cmd.Flags().IntVar(&live.Parallel, "parallel", lab.DefaultParallel, "do at most `N` runs side by side")

	cmd.RunE = func(cmd *cobra.Command, traces []string) (err error) {
		if live.Parallel < 1 {
			return diag.Usage(fmt.Errorf("--parallel %d: want 1 or more", live.Parallel))
		}
		defaults := conf.Default()
		if t := &defaults.Trace; len(traces) == 0 {
			t.Train, t.Speed, t.MaxGap, t.Duration = 0.5, 400, 3*time.Second, 28*time.Second
		}
		if experiment.Settings, err = settings.load(defaults); err != nil {
			return err
		}
		experiment.Traces, experiment.Diagnostics = traces, app.log
		ctx, stop := app.untilStopped()
		defer stop()
		return lab.Run(ctx, cmd.OutOrStdout(), experiment, live)
	}
	return cmd
}

func addExperimentFlags(cmd *cobra.Command, e *lab.Experiment) *settingsFlags {
	cmd.Flags().StringArrayVar(&e.Vary, "vary", nil, "do a run for each value of `section.Key=a,b,c`; repeatable, for every combination")
	cmd.Flags().StringVar(&e.Out, "out", "", "keep logs, settings and results in the new or empty `DIR`")
	addFormatFlag(cmd, &e.Format)
	return addPredictorFlags(cmd)
}
