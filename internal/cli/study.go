package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/lab"
)

// studyCommand submits its work to cluster, unless that is nil.
func studyCommand(app *App, cluster *lab.Slurm) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "study FILE.toml",
		Short: "Compare predictors over many traces, seeds and settings, for a paper",
		Long: `Simulates each predictor of the file on each trace, under each seed and each
combination of settings, and gives one table with means, intervals and ranks.
--out also gets it as LaTeX, and the figures as SVG and PDF. A second try with the
same --out does only what is missing.`,
		Example: `  prefetchlab study examples/studies/plugin.toml --out paper
  prefetchlab study --dry-run study.toml`,
		Args: cobra.ExactArgs(1),
	}
	var study lab.Study
	var shard *shardFlag
	var dryRun bool
	cmd.Flags().StringVar(&study.Out, "out", "", "keep the results, tables and figures in `DIR`, and resume from it")
	cmd.Flags().IntVar(&study.Parallel, "parallel", 0, "do at most `N` runs side by side (default: 1 for each core)")
	addFormatFlag(cmd, &study.Format)
	if cluster == nil {
		shard = addShardFlag(cmd, "parts")
		cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and its predictors, and only list its parts")
	}
	app.setPace(cmd, sweepPace)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		study.File, study.Diagnostics = args[0], app.log
		if err := checkParallel(study.Parallel); err != nil {
			return err
		}
		if study.Shard, study.Shards, err = shard.read(app.log); err != nil {
			return err
		}
		if study.Shards > 1 && study.Out == "" {
			return diag.Usage(errors.New("a shard of a study needs --out, where merge finds its results"))
		}
		ctx, stop := app.untilStopped()
		defer stop()
		switch {
		case cluster != nil:
			return cluster.Study(ctx, cmd.OutOrStdout(), study)
		case !dryRun:
			return lab.RunStudy(ctx, cmd.OutOrStdout(), study)
		}
		parts, err := lab.CheckStudy(ctx, study.File)
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Join(parts, "\n"))
		}
		return err
	}
	return cmd
}

func repeatCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "repeat DIR --out NEW",
		Short: "Do again the experiment that made a results folder",
		Long: `Checks that the traces and plugins in DIR/manifest.json are unchanged, and runs its
command. Paths are as they were given, so start it from the same directory. The
command can name any plugin: read the manifest of a folder that you do not trust.`,
		Example: `  prefetchlab repeat paper --out again`,
		Args:    cobra.ExactArgs(1),
	}
	out := cmd.Flags().String("out", "", "keep the new results in `DIR`")
	required(cmd, "out")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		arguments, err := lab.RepeatArguments(args[0], *out, app.log)
		if err != nil {
			return err
		}
		again := Prefetchlab(app)
		again.SetArgs(arguments)
		again.SetOut(cmd.OutOrStdout())
		again.SilenceErrors, again.SilenceUsage = true, true
		return again.Execute()
	}
	return cmd
}
