package cli

import (
	"fmt"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/lab"
)

// Each of these commands submits its work to cluster, unless that is nil.

func runCommand(app *App, cluster *lab.Slurm) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run [TRACE...]",
		Short: "Replay a trace over real sockets, with and without prefetching",
		Long: `Starts an origin, a surrogate, proxy.Count proxies and a client for the baseline
and for each variant, replays the traces side by side, and prints the results.

A replay takes as long as the trace, unless trace.Speed, trace.MaxGap and
trace.Duration shorten it. With no trace, half a minute of a generated workload
is replayed.

With --engine chromium, real browsers replay a sample of the visits over a link
that delays real packets. That needs Linux, root and Chromium.`,
		Example: `  prefetchlab run --vary client.EnablePrefetch=0,1,2
  prefetchlab run --set trace.Train=0.5 --set trace.Speed=1000 \
      --set trace.MaxGap=2s --set trace.Duration=30s --out first access.log
  prefetchlab run --engine chromium --site mirror --set trace.Train=0.5 \
      --set trace.MaxGap=5s --time-limit 20m access.log`,
	}
	flags := addExperimentFlags(cmd, addPredictorFlags(app, cmd, conf.AtSurrogate))
	flags.addVary(cmd)
	engine := addEngineFlags(cmd)
	var live lab.Live
	cmd.Flags().StringVar(&live.Origin, "origin", "",
		"send the requests to the real origin at `URL`, not to a stand-in")
	cmd.Flags().IntVar(&live.ClientShards, "client-shards", 1, "share each run's browsers among `N` client processes")
	cmd.Flags().TextVar(&live.Network, "network", netip.Prefix{},
		"have a job's nodes serve on their addresses within `CIDR` (default: where Slurm reaches them)")
	if cluster == nil {
		cmd.Flags().BoolVar(&live.InJob, "in-job", false,
			"spread the processes over the nodes of the Slurm job that this runs in")
	}
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		if err := engine.apply(flags.settings, &live); err != nil {
			return err
		}
		experiment, err := flags.load(app, lab.Defaults(traces), traces)
		if err != nil {
			return err
		}
		if app.allInOne {
			if live.Program, err = os.Executable(); err != nil {
				return err
			}
		}
		ctx, stop := app.untilStopped()
		defer stop()
		if cluster != nil {
			return cluster.Run(ctx, cmd.OutOrStdout(), experiment, live)
		}
		return lab.Run(ctx, cmd.OutOrStdout(), experiment, live)
	}
	return cmd
}

func simulateCommand(app *App, cluster *lab.Slurm) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate [TRACE...]",
		Short: "The same as run, on a virtual clock",
		Long: `Replays the traces through the same browsers and predictors as run, on a virtual
clock and with no sockets. The same input always gives the same results.`,
		Example: `  prefetchlab simulate --vary surrogate.predictor.Threshold=0.2,0.4,0.6 access.log
  prefetchlab simulate --set client.Profile="4g:70 dsl:30" --out mobile access.log`,
	}
	flags := addExperimentFlags(cmd, addPredictorFlags(app, cmd, conf.AtSurrogate))
	flags.addVary(cmd)
	if cluster == nil {
		flags.shard = addShardFlag(cmd, "runs")
	}
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		experiment, err := flags.load(app, lab.Defaults(traces), traces)
		if err != nil {
			return err
		}
		ctx, stop := app.untilStopped()
		defer stop()
		if cluster != nil {
			return cluster.Simulate(ctx, cmd.OutOrStdout(), experiment)
		}
		return lab.Simulate(ctx, cmd.OutOrStdout(), experiment)
	}
	return cmd
}

func compareCommand(app *App, cluster *lab.Slurm) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare [TRACE...]",
		Short: "Find the best predictor for a trace, and say whether it is worth it",
		Long: `Trains each predictor on the first half of the trace, and chooses its options on the
next fifth, within a budget of extra bytes and requests. It then ranks them by the
navigation time that they save on the rest, which no choice has seen.`,
		Example: `  prefetchlab compare access.log
  prefetchlab compare --budget-bytes 0.1 --out study access.log access.log.1.gz
  prefetchlab compare --set trace.Sample=0.05 month.log.gz    # replay 5% of the clients
  prefetchlab compare --exec "python3 mine.py" --set trace.Site=mirror access.log
  prefetchlab compare --exec "old=python3 v1.py" --exec "new=python3 v2.py" access.log
  prefetchlab compare --predictors markov,proxy:markov --set proxy.Count=1 access.log`,
	}
	flags := addExperimentFlags(cmd, addSettingsFlags(app, cmd))
	flags.settings.addExec(cmd)
	cmd.Flags().Lookup("exec").Usage = "let the plugin `[NAME=]COMMAND` take part; repeatable"
	if cluster == nil {
		flags.shard = addShardFlag(cmd, "predictors")
	}
	defaults, contest := lab.CompareDefaults()
	contest.Exact = true // the flags start from the defaults, so a 0 is meant
	cmd.Flags().StringSliceVar(&contest.Predictors, "predictors", nil,
		"compare only the predictors `a,b`; proxy:a and client:a run at those places")
	cmd.Flags().IntVar(&contest.Trials, "trials", 0,
		"choose each predictor's options from at most `N` runs (default 64)")
	cmd.Flags().Float64Var(&contest.BudgetBytes, "budget-bytes", contest.BudgetBytes,
		"allow this `share` more bytes than the baseline")
	cmd.Flags().Float64Var(&contest.BudgetRequests, "budget-requests", contest.BudgetRequests,
		"allow this `share` more requests than the baseline")
	app.setPace(cmd, sweepPace)
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		flags.settings.enterPlugins(&contest)
		experiment, err := flags.load(app, defaults, traces)
		if err != nil {
			return err
		}
		ctx, stop := app.untilStopped()
		defer stop()
		if cluster != nil {
			return cluster.Compare(ctx, cmd.OutOrStdout(), experiment, contest)
		}
		return lab.Compare(ctx, cmd.OutOrStdout(), experiment, contest)
	}
	return cmd
}

type experimentFlags struct {
	settings *settingsFlags
	// shard is nil for a command that has none.
	shard *shardFlag
	given lab.Experiment
}

func addExperimentFlags(cmd *cobra.Command, settings *settingsFlags) *experimentFlags {
	f := &experimentFlags{settings: settings}
	cmd.Flags().StringVar(&f.given.Out, "out", "",
		"keep logs, settings, results and the report in the new or empty `DIR`")
	cmd.Flags().IntVar(&f.given.Parallel, "parallel", 0,
		"do at most `N` runs side by side (default: 6 live, a Chromium for 2 cores, or 1 simulated for each core)")
	addFormatFlag(cmd, &f.given.Format)
	addRankFlag(cmd, &f.given.RankBy)
	return f
}

func (f *experimentFlags) addVary(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.given.Vary, "vary", nil,
		"do a run for each value of `section.Key=a,b,c`; repeatable, for every combination")
}

// load applies the settings file and the flags over the defaults, which makes the experiment Exact.
func (f *experimentFlags) load(app *App, defaults conf.Settings, traces []string) (e lab.Experiment, err error) {
	e = f.given
	if err := checkParallel(e.Parallel); err != nil {
		return e, err
	}
	f.settings.varyPlugins(&e)
	if e.Shard, e.Shards, err = f.shard.read(app.log); err != nil {
		return e, err
	}
	e.Traces, e.Diagnostics, e.Exact = traces, app.log, true
	e.Settings, err = f.settings.load(defaults)
	return e, err
}

func checkParallel(parallel int) error {
	if parallel < 0 {
		return diag.Usage(fmt.Errorf("--parallel %d: want 1 or more", parallel))
	}
	return nil
}
