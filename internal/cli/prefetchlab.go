package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
)

// Prefetchlab is the prefetchlab binary.
func Prefetchlab(app *App) *cobra.Command {
	root := &cobra.Command{
		Use:   "prefetchlab",
		Short: "How much waiting does prefetching save on your traffic, and at what cost?",
		Example: `  prefetchlab compare access.log   # which predictor, and is it worth it?
  prefetchlab run                  # a live experiment, on a generated workload`,
		SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q (did you mean %s?)", args[0], strings.Join(near, " or "))
			}
			return fmt.Errorf("unknown command %q", args[0])
		},
		RunE: needsCommand,
	}
	root.AddCommand(compareCommand(app, nil), simulateCommand(app, nil), runCommand(app, nil), slurmCommand(app),
		mergeCommand(app), inspectCommand(app), originCommand(app), generateCommand(app), predictorsCommand(),
		settingsCommand(app))
	return root
}

func needsCommand(cmd *cobra.Command, _ []string) error {
	cmd.PrintErr(cmd.UsageString())
	return diag.Usage(errors.New("name a command"))
}

func generateCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "generate --out DIR",
		Short: "Make up a site, and a log of visits to it",
		Example: `  prefetchlab generate --out demo
  prefetchlab origin --site demo/site    # then open it in a browser`,
		Args: noArguments,
	}
	config := sitegen.Default
	dir := cmd.Flags().String("out", "", "write site/ and access.log into the new or empty `DIR`")
	seed := cmd.Flags().Int("seed", 1, "one seed `N` gives one output")
	cmd.Flags().IntVar(&config.Articles, "articles", config.Articles,
		"make `N` pages besides the home page and sections")
	cmd.Flags().IntVar(&config.Visits, "visits", config.Visits, "log `N` visits")
	format := cmd.Flags().String("log-format", string(logformat.Squid),
		"write the log as `F`: squid, common (whole seconds) or combined (also Referers and User-Agents)")
	noise := cmd.Flags().StringSlice("noise", nil,
		"write a combined log with the noise in `LIST`: all, or any of "+strings.Join(sitegen.NoiseNames(), ", "))
	required(cmd, "out")
	cmd.RunE = func(*cobra.Command, []string) error {
		config.Format = logformat.Format(*format)
		if sitegen.Formats[config.Format] == nil {
			return diag.Usage(fmt.Errorf("--log-format %q: want squid, common or combined", *format))
		}
		if len(*noise) > 0 {
			if cmd.Flags().Changed("log-format") && config.Format != logformat.Combined {
				return diag.Usage(fmt.Errorf("--log-format %q: want combined with --noise", *format))
			}
			config.Format = logformat.Combined
		}
		var err error
		if config.Noise, err = sitegen.ParseNoise(*noise); err != nil {
			return diag.Usage(fmt.Errorf("--noise %w", err))
		}
		if err := hintsapi.Between(1, 1_000_000)(config.Articles); err != nil {
			return diag.Usage(fmt.Errorf("--articles %d: %w", config.Articles, err))
		}
		if err := hintsapi.Between(1, 100_000_000)(config.Visits); err != nil {
			return diag.Usage(fmt.Errorf("--visits %d: %w", config.Visits, err))
		}
		if err := output.Dir(*dir); err != nil {
			return err
		}
		if err := sitegen.Generate(*dir, *seed, config); err != nil {
			return err
		}
		visits := diag.Count(config.Visits, "visit")
		app.log.Infof("wrote %s/ and %s, of %s, into %s", sitegen.SiteDir, sitegen.LogFile, visits, *dir)
		return nil
	}
	return cmd
}

func predictorsCommand() *cobra.Command {
	const usage = `Choose one with --predictor NAME, and set an option with --set surrogate.predictor.Option=value.
For the other places, set proxy.predictor.Name or client.predictor.Name.`
	return &cobra.Command{
		Use:     "predictors",
		Short:   "List the predictors and their options",
		Example: `  prefetchlab predictors`,
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, spec := range hintsapi.Registered() {
				fmt.Fprintf(out, "%s (runs in: surrogate, proxy, client)\n  %s\n", spec.Name, spec.Summary)
				for _, option := range spec.Options {
					name, help, defaultText := option.Describe()
					fmt.Fprintf(out, "    %s = %s\t%s\n", name, cmp.Or(defaultText, `""`), help)
				}
				fmt.Fprintln(out)
			}
			fmt.Fprintln(out, usage)
			return out.Flush()
		},
	}
}
